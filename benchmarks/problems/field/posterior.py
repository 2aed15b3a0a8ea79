"""Log densities on the whole space."""

import numpy as np
from scipy import special as sp

from problems.case import Case
from problems.field.routes import INF, gauss, rotation


def cases(rng):
    def whole(name, d, f, exact):
        return Case(name, "posterior", d, f, float(exact), [-INF] * d, [INF] * d, log=True)

    for d in (
        4,
        8,
        12,
    ):  # Poisson counts with correlated effects: skewed, and a product only in hidden axes
        q, counts = rotation(rng, d) * rng.uniform(0.5, 2, d), rng.integers(3, 30, d)
        yield whole(
            f"poisson-{d}",
            d,
            lambda x, q=q, k=counts: ((x @ q) * k - np.exp(x @ q)).sum(1),
            sp.gammaln(counts).sum() - np.linalg.slogdet(q)[1],
        )
    for d in (2, 6):
        q, bend = rotation(rng, d), rng.uniform(0.8, 1.2)
        if d > 2:  # as in real models, the bends follow the parameters, in no given order
            q = np.eye(d)[np.argsort(q[0])]

        def banana(x, q=q, bend=bend):
            y = x @ q
            return -0.5 * (y[:, ::2] ** 2).sum(1) - 0.5 * (
                ((y[:, 1::2] - bend * y[:, ::2] ** 2) / 0.5) ** 2
            ).sum(1)

        yield whole(f"banana-{d}", d, banana, d / 2 * np.log(np.pi))
    s = rng.uniform(1.2, 1.6)
    yield whole(
        "funnel-5",
        5,
        lambda x: (
            -0.5 * (x[:, 0] / s) ** 2
            - 0.5 * (x[:, 1:] ** 2).sum(1) * np.exp(-x[:, 0])
            - 2 * x[:, 0]
        ),
        2.5 * np.log(2 * np.pi) + np.log(s),
    )
    for d in (4, 8):
        nu, q = rng.uniform(3, 5), rotation(rng, d) * rng.uniform(0.5, 2, d)
        exact = (
            sp.gammaln(nu / 2)
            - sp.gammaln((nu + d) / 2)
            + d / 2 * np.log(nu * np.pi)
            - np.linalg.slogdet(q)[1]
        )
        yield whole(
            f"student-{d}",
            d,
            lambda x, nu=nu, q=q, d=d: -(nu + d) / 2 * np.log1p((((x - 1) @ q) ** 2).sum(1) / nu),
            exact,
        )
    centres, widths = rng.normal(size=(3, 5)) * 3, rng.uniform(0.4, 1, 3)
    yield whole(
        "mixture-5",
        5,
        lambda x: sp.logsumexp(-0.5 * ((x[:, None] - centres) ** 2).sum(2) / widths**2, axis=1),
        np.log((widths**5).sum()) + 2.5 * np.log(2 * np.pi),
    )
    y, sigma = (
        rng.normal(8, 10, 8),
        rng.uniform(9, 18, 8),
    )  # eight groups, with effects mu + tau·eta

    def schools(x):
        mu, log_tau, eta = x[:, :1], x[:, 1:2], x[:, 2:]
        fit = ((y - mu - np.exp(np.minimum(log_tau, 300)) * eta) / sigma) ** 2
        return -0.5 * (
            fit.sum(1) + (eta**2).sum(1) + (mu[:, 0] / 5) ** 2 + (log_tau[:, 0] - 1) ** 2
        )

    (mu, wm), (lt, wt) = gauss(300, -45, 45), gauss(300, -8, 10)
    var = sigma**2 + np.exp(2 * lt)[:, None]
    inner = np.exp(-0.5 * ((y - mu[:, None, None]) ** 2 / var).sum(2)) * np.prod(
        sigma * np.sqrt(2 * np.pi / var), 1
    )
    yield whole(
        "schools-10",
        10,
        schools,
        np.log((wm * np.exp(-0.5 * (mu / 5) ** 2)) @ inner @ (wt * np.exp(-0.5 * (lt - 1) ** 2))),
    )
