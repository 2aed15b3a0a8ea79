"""Type aliases."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Integrand = Callable[..., Any]
PathLike = str | os.PathLike[str]
Seed = int | np.random.Generator | np.random.SeedSequence | None
