"""A function as a train of cores: its values, its integral, and points that follow its size."""

from typing import NamedTuple

import numpy as np

from frolov.integration.evaluation.samples import Sample
from frolov.integration.methods.train.line import Line
from frolov.support.threads import checkpoint
from frolov.support.types import Array, Floats

_EVENLY = 0.5  # coordinates of a drawn point, on average, that ignore the function's size
_CHUNK = 512  # points, whose products with a core stay in the cache
_INSIDE = 2.0**-53  # a drawn point keeps so far from the faces


class Cores(NamedTuple):
    """The last ends in the components; the others are orthonormal over their first two indices."""

    order: tuple[int, ...]  # of the coordinates
    lines: tuple[Line, ...]  # in that order
    cores: tuple[Array, ...]  # by rank, node and rank
    shift: Floats  # the values are in units of exp(shift)

    @property
    def norm(self) -> Floats:
        """The root mean square."""
        return np.asarray(np.hypot.reduce(np.abs(self.cores[-1]), axis=(0, 1), initial=0))

    def integral(self) -> Array:
        row = np.ones(1)
        for line, core in zip(self.lines, self.cores, strict=True):
            row = row @ (line.roots @ core)
        return row

    def at(self, edges: Floats) -> Sample:
        parts = []
        for chunk in np.array_split(edges, -(-len(edges) // _CHUNK)):
            checkpoint()
            rows = np.ones((len(chunk), 1))
            for j, line, core in zip(self.order, self.lines, self.cores, strict=True):
                both = rows[:, :, None] * line.basis(chunk[:, j])[:, None]
                rows = both.reshape(len(chunk), -1) @ core.reshape(-1, core.shape[2])
            parts.append(rows)
        return Sample(np.concatenate(parts), self.shift)

    def walked(self, edges: Floats, rng: np.random.Generator | None = None) -> Floats:
        """The density of a law that roughly follows the function's size, at these points.

        With a generator, points of that law are first written in their place. The law takes one
        coordinate after another, and is even within the cell of each node.
        """
        return np.concatenate(
            [self._walked(chunk, rng) for chunk in np.array_split(edges, -(-len(edges) // _CHUNK))]
        )

    def _walked(self, edges: Floats, rng: np.random.Generator | None) -> Floats:
        checkpoint()
        n, evenly = len(edges), _EVENLY / (len(self.order) + 1)
        columns, density = np.ones((n, 1)) / np.where(self.norm > 0, self.norm, 1), np.ones(n)
        columns[:, 1:] /= len(self.norm) ** 0.5  # all further components count like the first
        for j, line, core in reversed([*zip(self.order, self.lines, self.cores, strict=True)]):
            fibres = (columns @ core.T.reshape(core.shape[2], -1)).reshape(n, line.size, -1)
            ends = np.append(0, np.cumsum(line.roots**2)).clip(max=1)
            ends[-1], real = 1, fibres.view(float)
            sizes = np.sqrt(np.einsum("pir,pir->pi", real, real)) / line.roots
            mean = sizes @ (widths := np.diff(ends))
            heights = np.where(mean[:, None] > 0, evenly + (1 - evenly) * sizes / mean[:, None], 1)
            if rng:
                cell = np.sum(np.cumsum(heights * widths, axis=1)[:, :-1] < rng.random((n, 1)), 1)
                t = np.clip(ends[cell] + widths[cell] * rng.random(n), _INSIDE, 1 - _INSIDE)
                edges[:, j] = t - np.rint(t)
            else:
                cell = np.searchsorted(ends[1:-1], edges[:, j] % 1)
            density *= heights[np.arange(n), cell]
            columns = fibres[np.arange(n), cell]
            columns = np.nan_to_num(columns / np.abs(columns).max(axis=1, keepdims=True))
        return density
