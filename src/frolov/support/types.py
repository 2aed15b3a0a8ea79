"""Type aliases."""

import os
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Integrand = Callable[..., Any]
PathLike = str | os.PathLike[str]
Seed = int | np.random.Generator | np.random.SeedSequence | None
Args = tuple[Any, ...]  # the user's further arguments of a function
Pool = int | Executor  # a number of threads, or where else tasks run
Shape = tuple[int, ...]  # of an array
Orders = tuple[int, ...]  # one for each coordinate: of smoothness, of a power, or of a Gauss rule
Function = Callable[[Floats], Array]  # of points, by rows
Fields = dict[str, Any]  # keyword arguments, or facts by their names
Mapped = tuple[Floats, Floats]  # the images of points, and the map's Jacobian or its logarithm
Weighed = tuple[Floats, Floats]  # points, and their weights
Rng = np.random.Generator  # a seed that has been checked
