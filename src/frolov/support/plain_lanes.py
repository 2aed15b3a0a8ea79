"""The operations of `simd` in NumPy, for a debugger's sake: they serve under NUMBA_DISABLE_JIT."""

from typing import Any

import numpy as np

_SPLITTER = 2.0**27 + 1  # cuts a float64 into two halves whose products are exact


class _Lanes(np.ndarray[Any, Any]):
    """A value, like a number: ``a += b`` leaves other names of `a` alone."""

    __iadd__ = np.ndarray.__add__  # type: ignore[assignment]
    __isub__ = np.ndarray.__sub__  # type: ignore[assignment]
    __imul__ = np.ndarray.__mul__  # type: ignore[assignment]


def _from(array: Any, index: Any) -> Any:
    """The memory from array[index] on. Lanes may run past the end of a row, or of a view."""
    owner = array
    while isinstance(owner.base, np.ndarray):
        owner = owner.base
    offset = sum(int(i) * stride for i, stride in zip(index, array.strides, strict=True))
    return owner.reshape(-1)[(array.ctypes.data + offset - owner.ctypes.data) // array.itemsize :]


def _width(like: Any) -> int:
    return len(like) if isinstance(like, np.ndarray) else int(like)


def at(array: Any, index: Any) -> Any:
    return _from(array, index)[0]


def load(array: Any, index: Any, like: Any) -> Any:
    return _from(array, index)[: _width(like)].copy().view(_Lanes)


def store(array: Any, index: Any, value: Any) -> None:
    _from(array, index)[: len(value)] = value


def prefetch(array: Any, index: Any) -> None:
    """A hint, which changes no value."""


def transpose8(source: Any, source_index: Any, target: Any, target_index: Any) -> None:
    (*level, row, column), (*place, down, across) = source_index, target_index
    block = source[*level, row : row + 8, column : column + 8]
    target[*place, down : down + 8, across : across + 8] = block.T


def spread(number: Any, like: Any) -> Any:
    return np.full(_width(like), float(number)).view(_Lanes)


def if_less(a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return np.where(a < b, then, otherwise).view(_Lanes)


def fma(a: Any, b: Any, c: Any) -> Any:
    """By Dekker's exact product and Knuth's exact sum; a tie may be rounded the other way."""
    a_high, b_high = (_SPLITTER * x - (_SPLITTER * x - x) for x in (a, b))
    a_low, b_low, product = a - a_high, b - b_high, a * b
    product_error = a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low
    total = product + c
    of_c = total - product
    return total + ((product - (total - of_c)) + (c - of_c) + product_error)


def multiply_add(a: Any, b: Any, c: Any) -> Any:
    return a * b + c


floor = np.floor


def trailing_zeros(number: Any) -> int:
    return (int(number) & -int(number)).bit_length() - 1
