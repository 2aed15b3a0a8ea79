"""Points on rays from each member's centre, which tell how far its mass goes, and of other peaks.

Along a ray the logarithm of one peak is usually concave. Where it is not, a climb starts beyond
the dent. So a second peak shows from anywhere in its basin, which is far wider than the peak.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from frolov.batches.block import Block
from frolov.batches.centres import climbed, plain_frames, points_of
from frolov.batches.domains import Normals
from frolov.support.types import Array, Floats, Ints

_RATIO = 1.4  # of two radii on a ray
_NEAREST, _GROUP, _MOST_RADII = 3, 4, 40  # radii go down to the first, a group at a time
_RAYS, _MORE_RAYS, _MOST_RAYS = 16, 8, 2048  # in d = 2; and the factor for each further dimension
_DENT = 0.05  # in the logarithm
_FAINT = 1 / 100  # of the tolerance; a smaller share of the mass does not matter
_MIXED = 1e-3  # of the top: with so much of another sign, the integrand is no peak
_FLANK = 3  # times the mass of a faint peak's bell, for what its flanks may hold
_SIMILAR = np.pi / 2  # a frame's shift plus its change of scale, which are not worth making


class Terrain(NamedTuple):
    """By member, in units of its frame."""

    frames: Floats
    reach: Floats  # the distance out to which there is mass
    is_plain: Array  # whether a normal law's own rule suits it
    neglected: Floats  # the share of the mass that fainter peaks may hold
    others: Ints  # the members that have further peaks, once for each
    peaks: Floats  # their places


def scouted(block: Block, rows: Ints, frames: Floats) -> Terrain:
    """A member whose values change their sign gets the plain frame."""
    top, at_the_top = block.heights(rows, frames[:, :1])
    rays, radii = _rays(block, frames, np.nan_to_num(top.max(axis=(1, 2)), posinf=0, neginf=0))
    heights = np.full((*radii.shape, top.shape[2]), np.nan)
    is_mixed = np.zeros(len(rows), bool)
    for last in range(radii.shape[2], 0, -_GROUP):
        some = np.flatnonzero(radii[:, :, last - 1].max(axis=1) > _NEAREST)
        group = slice(last - _GROUP, last)
        z = (radii[some, :, group, None] * rays[some, :, None]).reshape(len(some), -1, block.d)
        found, values = block.heights(rows[some], points_of(frames[some], z))
        heights[some, :, group] = found.reshape(len(some), -1, _GROUP, top.shape[2])
        if not block.goal.log:
            has_turned = (values * at_the_top[some].conj()).real < 0
            is_mixed[some] |= (has_turned & (found > top[some] + np.log(_MIXED))).any(axis=(1, 2))

    highest = np.fmax(top[:, 0], np.fmax.reduce(heights, axis=(1, 2)))
    faint = np.log(max(_FAINT * min(block.goal.rtol, 1e-2), block.goal.precision))
    masses = np.fmax.reduce(heights - highest[:, None, None], axis=3) + block.d * np.log(radii)
    members, ray, radius = np.nonzero(masses > faint - np.log(_FAINT))

    def moved_to(owners: Ints, ray: Ints, radius: Ints) -> Floats:
        """The frames, with their centres at these points."""
        z = radii[owners, ray, radius, None] * rays[owners, ray]
        return np.concatenate([points_of(frames[owners], z[:, None]), frames[owners, 1:]], axis=1)

    heavy, shapes = moved_to(members, ray, radius)[:, :1], heights
    if isinstance(block.members.domain, Normals):  # the density's own curvature would hide a dent
        ways, r = rays @ frames[:, 1:], radii
        shapes = (
            heights
            + (r * (ways @ frames[:, :1].mT) + r**2 * (ways**2).sum(2, keepdims=True) / 2)[
                ..., None
            ]
        )
    others, ray, radius, components = _beyond_dents(radii, shapes, top[:, 0], heights, block.d + 1)
    starts = moved_to(others, ray, radius)
    if isinstance(block.members.domain, Normals) and len(others):
        # Far out, the density would draw a climb past a narrow peak. So one climbs on f alone.
        owners, first = np.unique(others, return_index=True)
        own = np.nan_to_num(shapes[owners, :, :, components[first]], nan=-np.inf)
        ray, radius = np.divmod(own.reshape(len(owners), -1).argmax(axis=1), radii.shape[2])
        is_inner = radius < radii.shape[2] - 1
        owners, first, ray, radius = (part[is_inner] for part in (owners, first, ray, radius))
        more = climbed(
            block, rows[owners], moved_to(owners, ray, radius), components[first], False
        )[0]
        others, components = np.append(others, owners), np.append(components, components[first])
        starts = np.concatenate([starts, more])
    peaks, tops = climbed(block, rows[others], starts, components)
    volumes = np.linalg.slogdet(peaks[:, 1:])[1] - np.linalg.slogdet(frames[others, 1:])[1]
    shares, neglected = tops + volumes - highest[others, components], np.zeros(len(rows))
    matters = shares > faint
    np.fmax.at(neglected, others[~matters], _FLANK * np.exp(shares[~matters]))
    others, peaks = others[matters], peaks[matters]

    change = np.linalg.norm(frames[:, 0], axis=1) + np.abs(np.linalg.slogdet(frames[:, 1:])[1])
    is_plain = (is_mixed | (change < _SIMILAR)) & (
        isinstance(block.members.domain, Normals) and not block.goal.log
    )
    frames = np.where(is_mixed[:, None, None], plain_frames(1, block.d), frames)
    inverses, reach = np.linalg.inv(frames[:, 1:]), np.zeros(len(rows))
    heavy, places = (
        ((y - frames[m, :1]) @ inverses[m])[:, 0]
        for m, y in ((members, heavy), (others, peaks[:, :1]))
    )
    np.maximum.at(
        reach, np.append(members, others), np.linalg.norm(np.vstack([heavy, places]), axis=1)
    )
    widths = np.linalg.svdvals(peaks[:, 1:] @ inverses[others])[:, -1]
    is_new = (np.linalg.norm(places, axis=1) > _FLANK) | (widths < 1 / 2)  # or a grid resolves it
    return Terrain(frames, reach, is_plain, neglected, others[is_new], places[is_new])


@cache
def _directions(d: int) -> Floats:
    """Each is the farthest from those before it, among many."""
    count = min(_RAYS * _MORE_RAYS ** (d - 2), _MOST_RAYS) if d > 1 else 2
    pool = np.random.default_rng(d).standard_normal((16 * count, d))
    pool /= np.linalg.norm(pool, axis=1, keepdims=True)
    chosen, nearness = [0], pool @ pool[0]
    while len(chosen) < count:
        chosen.append(int(nearness.argmin()))
        np.maximum(nearness, pool @ pool[chosen[-1]], out=nearness)
    return pool[chosen]


def _rays(block: Block, frames: Floats, tops: Floats) -> tuple[Floats, Floats]:
    """Unit vectors by member and ray, and the rising radii on each.

    The last ray passes through the origin, since a mirror image is the commonest second peak.
    """
    d, axes = block.d, frames[:, 1:]
    shared = _directions(d)
    home = np.linalg.solve(axes.mT, -frames[:, 0, :, None]).mT + 1e-3 * np.sin(np.arange(1, d + 1))
    rays = np.concatenate([np.broadcast_to(shared, (len(axes), *shared.shape)), home], axis=1)
    rays /= np.linalg.norm(rays, axis=2, keepdims=True)
    far = block.members.domain.far(frames[:, 0], tops)[:, None] / np.linalg.norm(
        rays @ axes, axis=2
    )
    far = np.maximum(far, _NEAREST * _RATIO ** (_GROUP - 1))
    far[:, -1] /= _RATIO ** (1 / 2)  # so that it adds something where it repeats another ray
    groups = np.ceil(np.log(far.max() / _NEAREST) / np.log(_RATIO) / _GROUP)
    count = int(min(_GROUP * groups, _MOST_RADII))
    return rays, far[..., None] / _RATIO ** np.arange(count)[::-1]


def _beyond_dents(
    radii: Floats, shapes: Floats, top: Floats, heights: Floats, most: int
) -> tuple[Ints, Ints, Ints, Ints]:
    """The member, ray, radius and component of points that lie beyond a dent in their ray.

    Of a row of dents, as a heavy tail has, only the first counts unless the ray rises again. Each
    member gets its `most` deepest dents, and its `most` highest points beyond one.
    """
    is_first = ~np.isnan(shapes) & np.isnan(np.roll(shapes, 1, axis=2))
    is_first[:, :, 0] = True
    r = radii[..., None]
    before = np.where(is_first, top[:, None, None], np.roll(shapes, 1, axis=2)).clip(-1e300)
    near = np.where(is_first, 0, np.roll(r, 1, axis=2))
    share = (r - near)[:, :, :-1] / (r[:, :, 1:] - near[:, :, :-1])
    here, after = shapes[:, :, :-1], shapes[:, :, 1:]
    chord = (1 - share) * before[:, :, :-1] + share * after
    is_dent = (chord > here + _DENT + 1e-6 * np.abs(chord)) & np.isfinite(after)
    is_dent[:, :, 1:] &= ~is_dent[:, :, :-1] | (np.diff(heights, axis=2) > 0)[:, :, 1:]
    members, rays, radius, components = at = np.nonzero(is_dent)
    is_leading = np.arange(len(members)) - np.searchsorted(members, members) < most
    rankings = (
        np.lexsort((-merit, members)) for merit in (chord[at] - here[at], heights[:, :, 1:][at])
    )
    order = np.union1d(*(ranking[is_leading] for ranking in rankings))
    return members[order], rays[order], radius[order] + 1, components[order]
