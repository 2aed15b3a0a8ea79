"""Singular points, singular faces and sharp resonances."""

import numpy as np
from scipy import special as sp

from problems.case import Case, cube
from problems.field.routes import INF, gauss, hermite, line


def cases(rng):
    for d in (3, 6):  # the mean distance from a point inside the cube
        p = rng.uniform(0.2, 0.8, d)

        def damped(u):
            return np.prod(np.sqrt(np.pi) / (2 * u) * (sp.erf(u * p) + sp.erf(u * (1 - p))))

        t, w = gauss(120)

        def lost(u):
            return -np.expm1(
                np.log1p(np.expm1(-((u * (t - p[:, None])) ** 2)) @ w).sum()
            )  # 1 - damped(u), without cancellation

        exact = (
            line(lambda u: lost(u) / u**2, 0, 10) + 0.1 - line(lambda u: damped(u) / u**2, 10, INF)
        ) / np.sqrt(np.pi)
        yield cube(
            f"distance-{d}",
            "singular",
            d,
            lambda x, p=p: np.linalg.norm(x - p, axis=1),
            exact,
            point=p,
        )
        if d == 3:  # the potential inside a charged cube
            yield cube(
                "potential-3",
                "singular",
                3,
                lambda x, p=p: 1 / np.linalg.norm(x - p, axis=1),
                2 / np.sqrt(np.pi) * (line(damped, 0, 20) + line(damped, 20, INF)),
                point=p,
            )
    charge = rng.uniform(0.9, 1.1)

    def helium(x):
        return np.exp(
            -2 * charge * (np.linalg.norm(x[:, :3], axis=1) + np.linalg.norm(x[:, 3:], axis=1))
        ) / np.linalg.norm(x[:, :3] - x[:, 3:], axis=1)

    yield Case(
        "helium-6", "singular", 6, helium, 5 * np.pi**2 / 8 / charge**5, [-INF] * 6, [INF] * 6
    )
    for d in (3, 5):  # Watson's integrals
        exact = line(lambda t: sp.i0e(t / d) ** d, 0, 50) + line(
            lambda u: sp.i0e(1 / u**2 / d) ** d * 2 / u**3, 0, 50**-0.5
        )
        yield cube(
            f"watson-{d}",
            "singular",
            d,
            lambda x: 1 / (2 * np.sin(np.pi * x / 2) ** 2).mean(1),
            exact,
        )
    for d, eta in ((2, 0.05), (3, 0.1)):  # a density of states over the Brillouin zone
        e = rng.uniform(0.3, 0.7)
        t, w = (
            np.concatenate(part)
            for part in zip(
                *(gauss(20, k, k + 2) for k in range(0, round(36 / eta), 2)), strict=False
            )
        )
        exact = w @ (np.cos(e * t) * np.exp(-eta * t) * sp.j0(t) ** d)
        yield cube(
            f"brillouin-{d}",
            "singular",
            d,
            lambda x, e=e, eta=eta: eta / (eta**2 + (e - np.cos(2 * np.pi * x).sum(1)) ** 2),
            exact,
        )
    for d in (4, 8):  # a normal probability after Genz's separation of variables
        rho, top = rng.uniform(0.4, 0.6), rng.uniform(0, 1, d + 1)
        low = np.linalg.cholesky(rho + (1 - rho) * np.eye(d + 1))

        def separated(u, low=low, top=top):
            y, p = np.zeros((len(u), len(top))), 1.0
            for j in range(len(top)):
                e = sp.ndtr((top[j] - y @ low[j]) / low[j, j])
                p = p * e
                if j < u.shape[1]:
                    y[:, j] = sp.ndtri(np.clip(u[:, j] * e, 1e-300, 1 - 1e-16))
            return p

        z, w = hermite(150)
        exact = w @ np.prod(sp.ndtr((top - np.sqrt(rho) * z[:, None]) / np.sqrt(1 - rho)), 1)
        yield cube(f"orthant-{d}", "singular", d, separated, exact)
