"""The box that a rule was made for or is applied to, and the way to and from the unit cube."""

from typing import Any, NamedTuple

import numpy as np

from frolov.rules.validity import RowName
from frolov.support.checks import real_array, require_order
from frolov.support.types import Floats

_SAME = 1e-6  # for a sum of weights that were typed or rounded
_BY_CHANCE = 8  # so few nodes may well lie in one half of the box
_FORM = (
    "box must be (lower, upper): two numbers such as (-1, 1), or two corners such as "
    "([-1, 0], [1, 2]), finite and with each lower limit below its upper one; it is not a list of "
    "ranges"
)


class Box(NamedTuple):
    """Each corner has one entry for all coordinates, or one for each."""

    lower: Floats
    upper: Floats

    @classmethod
    def checked(cls, corners: Any) -> "Box":
        require_order("box", corners)
        try:
            lower, upper = corners
            ends = np.broadcast_arrays(*(real_array("box", end) for end in (lower, upper)))
        except (TypeError, ValueError):
            raise ValueError(_FORM) from None
        box = cls(*np.atleast_1d(*ends))
        with np.errstate(all="ignore"):
            widths = box.upper - box.lower
        if widths.ndim != 1 or not widths.size or not np.all((widths > 0) & (widths < np.inf)):
            raise ValueError(_FORM)
        return box

    @property
    def is_unit(self) -> bool:
        return bool(np.all(self.lower == 0) and np.all(self.upper == 1))

    def fits(self, d: int) -> bool:
        return len(self.lower) in (1, d)

    def volume(self, d: int) -> float:
        with np.errstate(over="ignore", under="ignore"):
            return float(np.prod(np.broadcast_to(self.upper - self.lower, d)))

    def _require_fit(self, d: int) -> None:
        if not self.fits(d):
            raise ValueError(
                f"the box has {len(self.lower)} coordinates, and the nodes have {d}; give two "
                f"numbers, or two corners of {d} numbers each"
            )

    def checked_volume(self, d: int) -> float:
        self._require_fit(d)
        if not 0 < (volume := self.volume(d)) < np.inf:
            raise ValueError("the box's volume is past the range of float64; choose other units")
        return volume

    def from_unit_cube(self, nodes: Floats) -> Floats:
        """An inner node stays inside, even where rounding would put it on a face."""
        if self.is_unit:
            return nodes
        lower, upper = self
        inner = np.clip(lower + (upper - lower) * nodes, *np.nextafter(self, self[::-1]))
        return np.select([nodes == 0, nodes == 1], [lower, upper], inner)

    def outside(self, values: Floats) -> list[int]:
        """The columns that leave the box's widest range."""
        least, most = self.lower.min(), self.upper.max()
        if not values.size or (least <= values.min() and values.max() <= most):
            return []
        return np.flatnonzero(((values < least) | (values > most)).any(axis=0)).tolist()

    def to_unit_cube(self, nodes: Floats, row_name: RowName) -> Floats:
        self._require_fit(d := nodes.shape[1])
        if self.is_unit:
            return nodes
        for row, j in np.argwhere((nodes < self.lower) | (nodes > self.upper))[:1]:
            lower, upper = (np.broadcast_to(corner, d)[j] for corner in self)
            raise ValueError(
                f"{row_name(row)}: coordinate {j + 1} is {nodes[row, j]}, outside the given box, "
                f"where it runs from {lower} to {upper}"
            )
        return (nodes - self.lower) / (self.upper - self.lower)

    def shares(self, weights: Floats, d: int, remarks: list[str]) -> Floats:
        """The weights for the unit cube. Several that sum to 1 are a mean's, and stay so."""
        volume = self.checked_volume(d)
        if len(weights) > 1 and abs(weights.sum() - 1) < _SAME < abs(volume - 1) / 10:
            remarks.append(
                f"its weights sum to 1, not to the box's volume {volume:.6g}, so they are taken as "
                "probability weights, and are not divided by it"
            )
            return weights
        return weights / volume

    def remark_on(self, nodes: Floats) -> str:
        """For nodes that have been mapped from this box to the unit cube."""
        if self.is_unit or not len(nodes):
            return ""
        low, high = nodes.min(axis=0), nodes.max(axis=0)
        halved = ((low >= 0.5) | (high <= 0.5)) & (low < high)
        if not (halved.all() or (halved.any() and len(nodes) > _BY_CHANCE)):
            return ""
        return (
            "its nodes fill only a corner of the given box; if the rule is made for another one, "
            "give that (for several files, repeat --box, once for each)"
        )


UNIT_CUBE = Box(np.zeros(1), np.ones(1))
