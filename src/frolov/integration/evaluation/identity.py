"""What tells one model from another, so that a checkpoint serves only the model that filled it.

There are two signs. The call's data are recorded, and must be the same. The function's code is not,
since a user may mend it; and a closure or a program on disk can change unseen. So a few stored runs
are repeated, namely those that a change is likeliest to show in.
"""

import hashlib
import os
from collections.abc import Iterator, Mapping, Set
from contextlib import suppress
from dataclasses import fields, is_dataclass
from datetime import date, timedelta
from enum import Enum
from numbers import Number
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from frolov.support.types import Array, Floats, Ints

_LEVELS = 4  # distinct values that are repeated: the least, the largest, and two between them
_AT_A_SLOPE, _AT_STEPS = 3, 24  # runs that are repeated where the model changes fastest
_COMPARED = 1024  # runs among which those are looked for; the work grows with the square


def fingerprint(data: object, is_outermost: bool = True) -> str:
    """Return a digest of numbers, text, arrays and containers.

    Any other object counts by its type, and by such data among its own attributes. The digest is
    the same in every process, and with every version of Python and NumPy.
    """
    digest = hashlib.sha256()
    for part in _parts(data, is_outermost):
        digest.update(b"%d:%b" % (len(part), part))
    return digest.hexdigest()


def _parts(data: Any, is_outermost: bool) -> Iterator[bytes]:
    if is_dataclass(data) and not isinstance(data, type):
        data = {field.name: getattr(data, field.name, None) for field in fields(data)}
    data = vars(data) if isinstance(data, SimpleNamespace) else data
    if isinstance(data, str | bytes | os.PathLike):
        yield os.fsencode(data)
    elif isinstance(data, Mapping | Set):
        entries = data.items() if isinstance(data, Mapping) else data
        yield from map(str.encode, sorted(fingerprint(e, is_outermost) for e in entries))
    elif isinstance(data, list | tuple):
        yield from (fingerprint(entry, is_outermost).encode() for entry in data)
    else:
        array = np.array(None)
        with suppress(Exception):
            array = np.asarray(data)
        if array.dtype.kind in "biufcmM":
            kind = "<c16" if array.dtype.kind == "c" else "<f8"
            yield from (str(array.shape).encode(), array.astype(kind).tobytes())
        elif array.ndim:
            yield from _parts(array.tolist(), is_outermost)
        elif isinstance(data, Number | Enum | date | timedelta):
            yield str(data).encode()
        else:  # objects within it may be loggers or connections, which lead anywhere
            is_opened = is_outermost and not isinstance(data, type | ModuleType)
            yield type(data).__name__.encode()
            yield from _parts(getattr(data, "__dict__", {}) if is_opened else {}, False)


def most_telling(points: Floats, values: Array) -> Ints:
    """Return the rows of the runs to repeat. `values` is by run and component.

    A change of scale or of a payoff's strike shows in the extreme values. A threshold that has
    moved shows only beside it, between two close points whose values differ. A model with few
    distinct values has nothing but such thresholds, so more of those points are taken.
    """
    from scipy.spatial.distance import cdist

    # Ranks give each component the same say, whatever its scale.
    ranks = np.transpose([np.unique(column, return_inverse=True)[1] for column in values.T])
    _, firsts, levels = np.unique(
        (ranks / np.maximum(ranks.max(axis=0), 1)) @ np.sqrt(1 + np.arange(ranks.shape[1])),
        return_index=True,
        return_inverse=True,
    )
    at_levels = firsts[np.linspace(0, len(firsts) - 1, _LEVELS).astype(int)]

    rows = np.unique(np.linspace(0, len(points) - 1, _COMPARED).astype(int))
    x = points[rows] / np.maximum(np.ptp(points, axis=0), np.finfo(float).tiny)
    slopes = np.fmax(np.abs(levels[rows] - levels[rows, None]) / cdist(x, x), 0).max(axis=1)
    count = _AT_STEPS if len(firsts) <= _AT_STEPS < len(points) // _LEVELS else _AT_A_SLOPE
    return np.union1d(at_levels, rows[np.argsort(-slopes)[:count]])
