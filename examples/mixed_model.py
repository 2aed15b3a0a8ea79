"""A logistic mixed model with a random intercept and a random slope, fitted with JAX.

Each group's likelihood is an expectation over two standard normal effects. `expectation_many` makes
a rule for each group, JAX differentiates the likelihood on those rules, and they are renewed at the
new parameters until the fit stands still. The independent fit uses one fine Gauss-Hermite grid for
all groups, and differences in NumPy.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from scipy import optimize, special

import frolov

jax.config.update("jax_enable_x64", True)

NAMES = "intercept", "slope", "L11", "L21", "L22"  # the effects have the covariance LL'
FIRST_GUESS = np.array([0, 0, 1, 0, 1.0])


def simulated(groups, rng):
    """Times, responses and a mask, by group. Groups have 4 to 12 visits, and are padded to 12."""
    t, (u, v) = rng.uniform(-1.5, 1.5, (groups, 12)), rng.standard_normal((2, groups, 1))
    y = rng.random(t.shape) < special.expit(-0.5 + 1.2 * u + (1 + 0.3 * u + 0.9 * v) * t)
    return t, 1.0 * y, 1.0 * (np.arange(12) < rng.integers(4, 13, (groups, 1)))


def log_likelihood(z, t, y, mask, p, xp=jnp):
    """By group and point."""
    u, v = z[..., :1], z[..., 1:]
    eta = p[0] + p[2] * u + (p[1] + p[3] * u + p[4] * v) * t
    return (mask * (y * eta - xp.logaddexp(0, eta))).sum(axis=-1)


def in_one_shape(f, rows=64, points=16):
    """f for any shape, though it is only called on one. So a jitted f is compiled once."""

    def tiled(x, *each):
        (b, n, d), k = x.shape, -(-x.shape[1] // points)
        tiles = np.asarray(x)[:, np.arange(k * points) % n].reshape(b * k, points, d)
        batches = np.arange(b * k + -b * k % rows).reshape(-1, rows) % (b * k)
        values = [f(tiles[i], *(array[i // k] for array in each)) for i in batches]
        return np.concatenate(values)[: b * k].reshape(b, -1)[:, :n]

    return tiled


def loss(p, nodes, weights, data):
    logs = log_likelihood(nodes, *(array[:, None] for array in data), p)
    return -jax.nn.logsumexp(logs, axis=1, b=weights).sum()


jitted, with_gradient = jax.jit(log_likelihood), jax.jit(jax.value_and_grad(loss))


def adaptive_rules(data, p, earlier):
    f = in_one_shape(partial(jitted, p=p))
    options = {"each": data, "log": True, "keep_rule": True, "start": earlier}
    results = frolov.expectation_many(f, [0, 0], 1, rtol=1e-6 if earlier else 1e-2, **options)
    padding = [(0, 0), (0, -results.weights.shape[1] % 128)]  # so that the shape seldom changes
    return np.pad(results.nodes, [*padding, (0, 0)]), np.pad(results.weights, padding), results


def fit(data, rules=adaptive_rules):
    """The parameters and their standard errors."""
    p, earlier, options = FIRST_GUESS, None, {"gtol": 1e-4}
    for _ in range(10):
        nodes, weights, earlier = rules(data, p, earlier)
        given = jnp.asarray(nodes), jnp.asarray(weights), data
        found = optimize.minimize(with_gradient, p, given, "BFGS", jac=True, options=options)
        options["hess_inv0"] = (found.hess_inv + found.hess_inv.T) / 2
        p, step = found.x, np.abs(found.x - p).max()
        if step < 0.01:  # the rules were made so near that they hold here too
            hessian = optimize.approx_fprime(
                p, lambda p, *given: with_gradient(p, *given)[1], 1e-6, *given
            )
            return p, np.sqrt(np.diag(np.linalg.inv(hessian)))
    raise RuntimeError("the fit does not settle")


def independent_fit(data):
    z, w = special.roots_hermitenorm(32)
    nodes, weights = np.dstack(np.meshgrid(z, z)).reshape(1, -1, 2), np.outer(w, w).ravel()
    nodes, weights = nodes[:, weights > 1e-12], weights[weights > 1e-12]

    def cost(p):
        logs = log_likelihood(nodes, *(array[:, None] for array in data), p, np)
        return -np.log(np.exp(logs) @ weights).sum()

    p = optimize.minimize(cost, FIRST_GUESS, method="BFGS", options={"gtol": 1e-3}).x
    hessian = optimize.approx_fprime(p, lambda p: optimize.approx_fprime(p, cost, 1e-4), 1e-4)
    return p, np.sqrt(np.diag(np.linalg.inv(hessian)))


def main():
    data = simulated(100, np.random.default_rng(0))
    print(f"{'':10} {'estimate':>9} {'std error':>9}   independently")
    for name, *numbers in zip(NAMES, *fit(data), *independent_fit(data), strict=True):
        print(f"{name:10}", *(f"{number:9.5f}" for number in numbers))


if __name__ == "__main__":
    main()
