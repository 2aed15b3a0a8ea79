"""Members as the core sees them: integrands on the unit cube.

A finite box is stretched onto the cube, and a normal law is reached through its quantiles, as in
`integrate`. A member with a peak of its own gets the trapezoid rule around that, in a variable t
that runs to its *reach* over most of the interval, and then to infinity. The point of its frame is
sinh(a·t)/a, so that the rule goes far into a tail that is wider than the curvature says.
"""

from dataclasses import replace

import numpy as np

from frolov.batches.block import Block
from frolov.batches.centres import points_of
from frolov.batches.domains import Boxes, Images
from frolov.batches.scouts import RATIO, Terrain
from frolov.integration.core.axes import Axis
from frolov.integration.core.engine import LINE_DIMENSIONS, Core
from frolov.integration.evaluation.seen import are_equal, ordered
from frolov.integration.maps import normal
from frolov.support.types import Array, Floats, Ints

_MOST_NODES = 1 << 17  # of a grid, or of lines; `integrate` takes no longer than more would
_STRETCH, _LEAST_END = 0.3, 4.0  # the a above, and the least reach in t
_SHARPNESS = 8  # t is v/(1 - v^p)^(1/p) times the reach, for v from -1 to 1 and this power p
_BEYOND = 0.05  # the share of the interval, at each end, that lies well beyond the reach
_FARTHEST = 200  # the largest a·t; mass past half of it counts as cut off
_AROUND_A_PEAK = 64  # nodes along an axis; a line takes about twice as many
_LINES_AT_ONCE = 256, 8  # members, by dimension


def _unstretched(z: Floats) -> Floats:
    """Return the t of a frame's point."""
    return np.arcsinh(_STRETCH * z) / _STRETCH


class OnTheCube:
    """Some rows of a block, with their core. Its own methods count rows among those.

    With a `terrain`, the rules lie around the members' peaks.
    """

    def __init__(self, block: Block, rows: Ints, terrain: Terrain | None = None) -> None:
        self._block, self._rows, self._terrain = block, rows, terrain
        self.shift = np.zeros((len(rows), block.members.components))
        self._has_a_shift, self._varies = np.zeros((2, len(rows)), bool)
        plain = Axis.LEGENDRE if isinstance(block.members.domain, Boxes) else Axis.HERMITE
        axes = (Axis.CHEBYSHEV if terrain else plain,) * block.d
        self.core = Core(axes, block.goal, self, block.goal.rng())
        if terrain:
            # The mass may go on to the next radius on the rays.
            self._ends = np.maximum(_unstretched(RATIO * terrain.reach), _LEAST_END)
            t = _unstretched(terrain.peaks) / self._ends[terrain.others, None]
            v = np.abs(t) / (1 + t**_SHARPNESS) ** (1 / _SHARPNESS)
            edges = np.copysign((1 - v) / 2, -t)
            self.core.suspects.append((terrain.others, edges, np.full(len(t), np.inf)))

    def left(self, rows: Ints) -> Ints:
        return self._block.left(self._rows[rows])

    def at(self, rows: Ints, edges: Floats, is_the_check: bool = False) -> tuple[Array, Array]:
        x, logs, is_moved = self._images(rows, edges)
        values, logs = self._block.values(self._rows[rows], x), logs[..., None]
        if is_the_check:
            ends = (end.reduce(ordered(values), axis=1) for end in (np.fmin, np.fmax))
            self._varies[rows] = ~are_equal(*ends).all(axis=1)
        if self._block.goal.log:
            values += logs
            is_new = ~self._has_a_shift[rows]
            if is_new.any():
                highest = np.fmax.reduce(values[is_new].real, axis=1)
                self.shift[rows[is_new]] = np.nan_to_num(highest, posinf=0, neginf=0)
                self._has_a_shift[rows] = True
            values, logs = np.exp(values - self.shift[rows, None]), np.zeros(1)
        values = values * np.exp(logs)
        if self._terrain:  # far beyond its reach a formula may overflow, and has no mass
            is_beyond = (np.abs(edges) < _BEYOND).any(axis=2, keepdims=True)
            values = np.where(is_beyond & ~np.isfinite(values), 0, values)
        return values, np.broadcast_to(is_moved, x.shape[:2])

    def _images(self, rows: Ints, edges: Floats) -> Images:
        domain = self._block.members.domain.rows(self._rows[rows])
        if not self._terrain:
            if isinstance(domain, Boxes):
                return domain.at_edges(edges)
            z = normal.quantile(edges.reshape(-1, edges.shape[2])).reshape(edges.shape)
            return domain.at(z)._replace(log_factor=np.zeros((1, 1)))
        frames, ends, v = self._terrain.frames[rows], self._ends[rows, None, None], np.abs(edges)
        rest = -np.expm1(_SHARPNESS * np.log1p(-2 * v))  # 1 - (1 - 2v)^p
        angles = _STRETCH * ends * np.copysign(1 - 2 * v, -edges) / rest ** (1 / _SHARPNESS)
        slopes = 2 * ends / rest ** (1 + 1 / _SHARPNESS)
        is_far = (np.abs(angles) > _FARTHEST / 2).any(axis=2)
        angles = angles.clip(-_FARTHEST, _FARTHEST)
        x, logs, is_moved = domain.at(points_of(frames, np.sinh(angles) / _STRETCH))
        log_volumes = np.linalg.slogdet(frames[:, 1:])[1][:, None]
        logs = logs + np.log(slopes * np.cosh(angles)).sum(axis=2) + log_volumes
        return Images(x, logs, is_far | is_moved)

    def by_grids(self, rows: Ints) -> None:
        """Grow grids for as long as what would come next costs more: lines, or `integrate`."""
        d, has_tails = self._block.d, Axis.LEGENDRE not in self.core.axes
        patience = _MOST_NODES if d > LINE_DIMENSIONS else _AROUND_A_PEAK**d * has_tails
        self._block.sheet.methods[self._rows[rows]] = "gauss"
        for _ in self.core.by_grids(rows, _MOST_NODES, patience):
            pass

    def by_lines(self, rows: Ints) -> None:
        """Subdivide those of these rows that are left."""
        if self._block.d > LINE_DIMENSIONS:
            return
        rows = rows[~self.core.is_finished[rows]]
        self._block.sheet.methods[self._rows[rows]] = "adaptive"
        step = _LINES_AT_ONCE[self._block.d - 1] // self.shift.shape[1] + 1
        for start in range(0, len(rows), step):
            for _ in self.core.by_lines(rows[start : start + step], _MOST_NODES):
                pass

    def enter(self, neglected: Floats | float = 0) -> None:
        """Put the finished members on the block's sheet. A share of their mass may be `neglected`.

        A member that looks constant may be a small region's indicator, and is left to `integrate`.
        """
        core, block = self.core, self._block
        is_done, sign = core.is_finished & self._varies, block.members.domain.sign[self._rows, None]
        sums = core.sums(is_done, (core.error + neglected * core.absolute)[is_done])
        sums = replace(sums, value=sums.value * sign[is_done])
        block.sheet.enter_sums(self._rows[is_done], sums, block.goal)
        for rows, edges, weights in core.rules:
            rows = rows[is_done[rows]]
            nodes, logs, _ = self._images(rows, edges[None])
            products = sign[rows] * np.exp(logs) * weights
            for row, *rule in zip(self._rows[rows], nodes, products, strict=True):
                block.sheet.rules[row] = rule
