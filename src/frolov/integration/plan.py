"""A plan: the whole change of variable from the unit cube to the domain."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from frolov.integration.domain import Domain, Points
from frolov.integration.frame import Frame
from frolov.integration.window import POWERS, window
from frolov.support.types import Array, Floats


@dataclass(frozen=True)
class Plan:
    """A window for each coordinate, then one frame for each lump of mass.

    Without frames, the window's cube is mapped linearly onto a finite box. With several, each
    point of the cube gives a node in each frame, and smooth shares split the integrand among them.
    """

    powers: tuple[int, ...]
    frames: tuple[Frame, ...] = ()
    family: int = 0  # plans of one family differ in details only, and so see the same mass

    @property
    def cost(self) -> int:
        """Evaluations for each point of the cube."""
        return max(len(self.frames), 1)

    def nodes(self, domain: Domain, t: Floats) -> Iterator[tuple[Floats, Points]]:
        """For each frame, the window's weights and the points."""
        edges, weights = window(t, self.powers)
        if not self.frames:
            yield weights, domain.from_edges(edges)
        for index, frame in enumerate(self.frames):
            y, log_factor = frame.place(edges)
            if len(self.frames) > 1:
                bells = np.array([other.log_bell(y) for other in self.frames])
                log_factor += special.log_softmax(bells, axis=0)[index]
            points = domain.from_line(y)
            yield weights, points._replace(log_factor=log_factor + np.asarray(points.log_factor))

    def reaches(self, y: Floats, n: float) -> Array:
        """Whether n points of the cube are likely to give a node as far out as each y."""
        if not self.frames:
            return np.ones(len(y), bool)
        edges = window(np.full((1, len(self.powers)), min(1 / n, 0.25)), self.powers)[0]
        reached = np.zeros(len(y), bool)
        for frame in self.frames:
            pairs = zip(frame.tails, edges[0], strict=True)
            low, high = np.transpose([tail.quantile(np.array([e, -e]))[0] for tail, e in pairs])
            z = frame.standardized(y)
            reached |= np.all((low <= z) & (z <= high), axis=1)
        return reached

    def stepped(self, steps: int, only: int | None = None) -> "Plan":
        """With stronger or weaker windows, in one coordinate or in all."""
        least = 0 if len(self.powers) > 8 else 1  # only there can no window at all be best
        powers = (
            POWERS[min(max(POWERS.index(p) + steps, least), len(POWERS) - 1)]
            if only in (None, j)
            else p
            for j, p in enumerate(self.powers)
        )
        return replace(self, powers=tuple(powers))
