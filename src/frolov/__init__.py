"""Integrals in about 2 to 20 dimensions, and exact worst-case errors of cubature rules.

The names in ``__all__`` are the whole public interface; the subpackages are private.
"""

import lazy_loader

# The names stand in __init__.pyi. They are imported on first use, so that `frolov --help` does not
# wait for Numba and SciPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
