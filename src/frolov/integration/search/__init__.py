"""Finding the modes of an integrand, and fitting maps to them."""
