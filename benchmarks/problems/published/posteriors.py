"""Models of posteriordb (Magnusson et al., BSD-3-Clause), with simulated data.

Some constants are dropped. Each log evidence comes from quadrature over what is left after the
normal parameters are integrated in closed form, or from importance sampling with SciPy's points.
"""

from functools import cache, partial
from math import inf, pi

import numpy as np
from scipy import optimize, special, stats

from problems.case import Case


def ln(x, mean, deviation):
    return -0.5 * ((x - mean) / deviation) ** 2 - np.log(deviation) - 0.5 * np.log(2 * pi)


def posterior(name, f, a, b, exact, known_to):
    return Case(name, "posterior", len(a), f, float(exact), a, b, log=True, known_to=known_to)


def by_steps(log_density, *ranges, count):
    """The trapezoidal rule, for a density that vanishes at both ends of each range."""
    axes = [np.linspace(*ends, count) for ends in ranges]
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    return special.logsumexp(log_density(grid)) + sum(np.log(a[1] - a[0]) for a in axes)


def by_sampling(log_density, mode, cov, m, rounds):
    """Student's law with 8 degrees, whose moments are fitted anew in each round."""
    d = len(mode)
    for turn in range(rounds):
        u = stats.qmc.Sobol(d + 1, rng=turn).random_base2(m).clip(1e-12, 1 - 1e-12)
        z = special.ndtri(u[:, 1:]) / np.sqrt(stats.chi2(8).ppf(u[:, :1]) / 8)
        x = mode + z @ np.linalg.cholesky(cov).T
        with np.errstate(all="ignore"):
            logs = np.fmax(log_density(x), -inf) - stats.multivariate_t(mode, cov, 8).logpdf(x)
        weights = special.softmax(logs)
        mode, cov = weights @ x, np.cov(x.T, aweights=weights)
    return special.logsumexp(logs) - m * np.log(2)


@cache
def eight_schools(centered):
    rng = np.random.default_rng(8)
    errors = rng.uniform(9, 18, 8)
    effects = rng.normal(rng.normal(5, 4, 8), errors)

    def prior(mu, tau):
        return (ln(mu, 0, 5) + np.log(0.4 / pi) - np.log1p((tau / 5) ** 2))[:, 0]

    def f(t):
        z, mu, tau = t[:, :8], t[:, 8:9], t[:, 9:]
        if centered:
            return (ln(z, mu, tau) + ln(effects, z, errors)).sum(axis=1) + prior(mu, tau)
        return (ln(z, 0, 1) + ln(effects, mu + tau * z, errors)).sum(axis=1) + prior(mu, tau)

    def marginal(t):
        mu, tau = t[:, :1], np.exp(t[:, 1:])
        return ln(effects, mu, np.hypot(tau, errors)).sum(axis=1) + prior(mu, tau) + t[:, 1]

    name = "eight_schools_centered" if centered else "eight_schools_noncentered"
    exact = by_steps(marginal, (-40, 40), (-32, 9), count=400)
    return posterior(name, f, [-inf] * 9 + [0], [inf] * 10, exact, 1e-12)


@cache
def dugongs():
    rng = np.random.default_rng(27)
    age = np.sort(1 + rng.gamma(1.6, 6, 27))
    length = rng.normal(2.65 - 0.97 * 0.86**age, 0.095)

    def f(t):
        a, b, rate, tau = t.T
        squares = ((length - a[:, None] + b[:, None] * rate[:, None] ** age) ** 2).sum(axis=1)
        prior = ln(a, 0, 1000) + ln(b, 0, 1000)
        return (12.5 + 1e-4) * np.log(tau) - tau * (squares / 2 + 1e-4) + prior

    def marginal(t):
        share, tau = special.expit(t[:, 0]), np.exp(t[:, 1])
        x = (0.5 + share[:, None] / 2) ** age
        spread = ((x - x.mean(axis=1, keepdims=True)) ** 2).sum(axis=1)
        determinant = 27 * tau**2 * spread + 1e-6 * tau * (27 + (x * x).sum(axis=1)) + 1e-12
        # The least squares of the normal equations, written so that nothing cancels near rate = 1.
        slope = -(tau**2) * 27 * (x @ (length - length.mean())) - 1e-6 * tau * (x @ length)
        b = slope / determinant
        a = tau * (length.sum() + b * x.sum(axis=1)) / (27 * tau + 1e-6)
        top = f(np.column_stack([a, b, 0.5 + share / 2, tau]))
        jacobian = np.log(tau * share * special.expit(-t[:, 0]) / 2)
        return top + np.log(2 * pi) - np.log(determinant) / 2 + jacobian

    exact = by_steps(marginal, (-25, 25), (0, 7), count=600)
    return posterior("dugongs", f, [-inf, -inf, 0.5, 0], [inf, inf, 1, inf], exact, 1e-9)


_PLACES = np.arange(-10, 11, 2.0)


def _gp(t, nugget):
    """Cholesky's factor and the log prior. It raises LinAlgError far out, as a user's would."""
    rho, alpha = t[:, 0, None, None], t[:, 1, None, None]
    cov = alpha**2 * np.exp(-0.5 * ((_PLACES[:, None] - _PLACES) / rho) ** 2) + nugget * np.eye(11)
    return np.linalg.cholesky(cov), stats.gamma.logpdf(t[:, 0], 25, scale=0.25) + ln(t[:, 1], 0, 2)


def _latent(rng):
    return _gp(np.array([[5.5, 3.0]]), 1e-10)[0][0] @ rng.standard_normal(11)


@cache
def gp_regr():
    rng = np.random.default_rng(11)
    y = rng.normal(_latent(rng), 1.4)

    def f(t):
        factor, prior = _gp(t, t[:, 2, None, None])
        z = np.linalg.solve(factor, np.broadcast_to(y[:, None], (len(t), 11, 1)))[..., 0]
        fit = (ln(z, 0, 1) - np.log(np.einsum("nii->ni", factor))).sum(axis=1)
        return fit + prior + ln(t[:, 2], 0, 1)

    ranges = (0, 3.2), (-18, 3.2), (-15, 2.4)
    exact = by_steps(lambda s: f(np.exp(s)) + s.sum(axis=1), *ranges, count=100)
    return posterior("gp_regr", f, [0] * 3, [inf] * 3, exact, 1e-6)


@cache
def gp_pois_regr():
    rng = np.random.default_rng(13)
    counts = rng.poisson(np.exp(_latent(rng).clip(max=4.5)))

    def given(rates, z):
        return (counts * rates - np.exp(rates) - special.gammaln(counts + 1) + ln(z, 0, 1)).sum(1)

    def f(t):
        factor, prior = _gp(t, 1e-10)
        return given(np.einsum("nij,nj->ni", factor, t[:, 2:]), t[:, 2:]) + prior

    points = special.ndtri(stats.qmc.Sobol(11, rng=0).random_base2(12).clip(1e-12, 1 - 1e-12))

    def marginal(s):
        (factor,), (prior,) = _gp(np.exp(s[None]), 1e-10)
        z = np.zeros(11)
        for _ in range(60):  # Newton's method, with short steps
            rates = np.exp(factor @ z)
            precision = np.eye(11) + factor.T * rates @ factor
            step = np.linalg.solve(precision, factor.T @ (counts - rates) - z)
            z += step / max(np.abs(factor @ step).max(), 1)
        root = 1.1 * np.linalg.cholesky(np.linalg.inv(precision))
        z = z + points @ root.T
        logs = given(z @ factor.T, z) - ln(points, 0, 1).sum(axis=1)
        return special.logsumexp(logs) - np.log(len(z) / np.diag(root).prod()) + prior + s.sum()

    exact = by_steps(lambda grid: list(map(marginal, grid)), (0.7, 2.7), (-1.5, 2.5), count=28)
    return posterior("gp_pois_regr", f, [0, 0] + [-inf] * 11, [inf] * 13, exact, 2e-3)


def _populations(t):
    """The logarithms in each of 21 years, by Runge and Kutta's method with four steps a year."""
    (a, b, c, d), z, h = t.T[:4], np.log(t.T[4:6]), 0.25

    def slope(z):
        return np.array([a - b * np.exp(z[1]), d * np.exp(z[0]) - c])

    for year in range(21):
        yield z
        for _ in range(4 * (year < 20)):
            k1 = slope(z)
            k2 = slope(z + h / 2 * k1)
            k3 = slope(z + h / 2 * k2)
            z = z + h / 6 * (k1 + 2 * k2 + 2 * k3 + slope(z + h * k3))


@cache
def lotka_volterra():
    truth = np.array([0.55, 0.028, 0.8, 0.024, 34, 5.9, 0.25, 0.25])
    pelts = np.random.default_rng(21).normal(list(_populations(truth[None])), 0.25)

    def f(t):
        (a, b, c, d), z, s = t.T[:4], np.log(t.T[4:6]), t.T[6:]
        total = (ln(z, np.log(10), 1) - z + ln(np.log(s), -1, 1) - np.log(s)).sum(axis=0)
        total += ln(a, 1, 0.5) + ln(c, 1, 0.5) + ln(b, 0.05, 0.05) + ln(d, 0.05, 0.05)
        for seen, z in zip(pelts, _populations(t), strict=True):
            total += ln(seen, z, s).sum(axis=0)
        return total

    def in_logs(s):
        return f(np.exp(s)) + s.sum(axis=1)

    top = optimize.minimize(lambda s: -in_logs(s[None])[0], np.log(truth))
    exact = by_sampling(in_logs, top.x, top.hess_inv, 18, rounds=3)
    return posterior("lotka_volterra", f, [0] * 8, [inf] * 8, exact, 5e-4)


@cache
def normal_26():
    """A stand-in for the model of diamond prices."""
    cov = 1e-4 * 0.9 ** abs(np.subtract.outer(range(26), range(26)))
    f = stats.multivariate_normal(np.ones(26), cov).logpdf
    return posterior("normal_26", f, [-inf] * 26, [inf] * 26, 0, 1e-13)


MODELS = {
    "eight_schools_centered": partial(eight_schools, True),
    "eight_schools_noncentered": partial(eight_schools, False),
    **{m.__name__: m for m in (dugongs, gp_regr, gp_pois_regr, lotka_volterra, normal_26)},
}
