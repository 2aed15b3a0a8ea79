"""The search that found the vector of `ShiftedLattice`, after Cools, Kuo and Nuyens (2006)."""

import numpy as np


def embedded_vector(weights, least, most):
    """A vector that is good for 2^least to 2^most points, with a component for each weight.

    The measure is the worst-case error for the kernel Π(1 + γ·2π²·B₂), against the best that any
    candidate has at the same size.
    """
    powers = np.ones(1, np.int64)
    while len(powers) < 1 << most - 2:
        powers = np.append(powers, powers * pow(5, len(powers), 1 << most) % (1 << most))
    # Ring m has the points k/2^m with odd k, up to their sign; `products` has the kernel there.
    rings = [_kernel(powers[: 1 << max(m - 2, 0)] / 2**m % 1) for m in range(most + 1)]
    products = [np.ones(len(ring)) for ring in rings]
    vector = []
    for weight in weights:
        sums, worst = np.zeros(1), np.zeros(1)
        for m, (ring, product) in enumerate(zip(rings, products, strict=True)):
            spectrum = np.fft.rfft(ring) * np.fft.rfft(product).conj()
            added = (product - 1).sum() + weight * np.fft.irfft(spectrum, len(ring))
            sums = np.resize(sums, len(ring)) + added * (2 if m > 1 else 1)
            if m >= least:
                worst = np.maximum(np.resize(worst, len(ring)), sums / sums.min())
        # Rounding must not decide between equals, such as a component and its inverse.
        best = int(np.argmax(worst <= worst.min() * (1 + 1e-4))) if vector else 0
        vector.append(int(powers[best]))
        for ring, product in zip(rings, products, strict=True):
            product *= 1 + weight * np.roll(ring, -best)
    return vector


def _kernel(x):
    return 2 * np.pi**2 * (x * x - x + 1 / 6)
