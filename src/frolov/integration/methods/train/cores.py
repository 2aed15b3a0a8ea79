"""A function as a train of cores: its values, its integral, and points that follow its size."""

from typing import NamedTuple

import numpy as np

from frolov.integration.evaluation.samples import Sample
from frolov.integration.maps.points import as_edges
from frolov.integration.methods.train.line import Line
from frolov.support.threads import checkpoint
from frolov.support.types import Array, Floats, Rng

_EVENLY = 0.5  # coordinates of a drawn point, on average, that ignore the function's size
_CHUNK = 1 << 15  # numbers for each point, node and rank, which then stay in the cache
_FOR_A_NODE = 32  # multiplications that are worth the work at a node beside the core's own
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

    @property
    def work(self) -> int:
        """The multiplications for one point."""
        return sum(core.size + _FOR_A_NODE * core.shape[1] for core in self.cores)

    def integral(self) -> Array:
        row = np.ones(1)
        for line, core in zip(self.lines, self.cores, strict=True):
            row = row @ (line.roots @ core)
        return row

    def at(self, edges: Floats) -> Sample:
        parts, spectra = [], list(map(Line.coefficients, self.lines, self.cores))
        for chunk in self._chunks(edges):
            checkpoint()
            rows = np.ones((len(chunk), 1))
            for j, line, core in zip(self.order, self.lines, spectra, strict=True):
                slices = line.basis(chunk[:, j]) @ core  # by rank, point and rank
                rows = np.einsum("pr,rps->ps", rows, slices)
            parts.append(rows)
        return Sample(np.concatenate(parts), self.shift)

    def walked(self, edges: Floats, rng: Rng | None = None) -> Floats:
        """The density of a law that roughly follows the function's size, at these points.

        With a generator, points of that law are first written in their place. The law takes one
        coordinate after another, and is even within the cell of each node.
        """
        return np.concatenate([self._walked(chunk, rng) for chunk in self._chunks(edges)])

    def _chunks(self, edges: Floats) -> list[Floats]:
        width = max(core.shape[0] * core.shape[1] for core in self.cores)
        return np.array_split(edges, -(-len(edges) // max(_CHUNK // width, 64)))

    def _walked(self, edges: Floats, rng: Rng | None) -> Floats:
        checkpoint()
        n, rows, evenly = len(edges), np.arange(len(edges)), _EVENLY / (len(self.order) + 1)
        columns, density = np.ones((n, 1)) / np.where(self.norm > 0, self.norm, 1), np.ones(n)
        columns[:, 1:] /= len(self.norm) ** 0.5  # all further components count like the first
        for j, line, core in reversed([*zip(self.order, self.lines, self.cores, strict=True)]):
            fibres = columns.dot(core.T.reshape(core.shape[2], -1)).reshape(n, line.size, -1)
            real, widths = fibres.view(float), line.roots**2
            norms = np.einsum("pir,pir->pi", real, real)
            mean = np.sqrt(norms, out=norms) @ line.roots
            even, scale = np.where(mean > 0, evenly, 1), np.where(mean > 0, (1 - evenly) / mean, 0)
            ends = np.append(0, np.cumsum(widths)).clip(max=1)
            if rng:
                masses = even[:, None] * widths + scale[:, None] * norms * line.roots
                cell = np.sum(np.cumsum(masses, axis=1)[:, :-1] < rng.random((n, 1)), axis=1)
                t = np.clip(ends[cell] + widths[cell] * rng.random(n), _INSIDE, 1 - _INSIDE)
                edges[:, j] = as_edges(t)
            else:
                cell = np.searchsorted(ends[1:-1], edges[:, j] % 1)
            density *= even + scale * norms[rows, cell] / line.roots[cell]
            columns = fibres[rows, cell]
            columns = np.nan_to_num(columns / np.abs(columns).max(axis=1, keepdims=True))
        return density
