"""Points on rays from each member's centre, which show how far its mass goes, and other peaks.

Along a ray the logarithm of one peak is usually concave. Where it is not, a climb starts beyond
the dent. So a second peak shows from anywhere in its basin, which is far wider than the peak.

Distances are in units of the member's frame, so in standard deviations if its peak is normal.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from frolov.batches.block import Block
from frolov.batches.centres import climbed, plain_frame
from frolov.batches.domains import Normals
from frolov.support.types import Array, Floats, Ints

RATIO = 2 ** (1 / 2)  # of two successive radii on a ray
_NEAREST = 3  # the first radius; a grid resolves a nearer peak, unless it is narrow
_MOST_RADII = 64
_RAYS, _MORE_RAYS, _MOST_RAYS = 16, 8, 2048  # in d = 2; and the factor for each further dimension
_DENT = 0.05  # in the logarithm
_FAINT = 1 / 100  # of the tolerance; a smaller share of the mass does not matter
_MIXED = 1e-3  # of the top: with so much of another sign, the integrand is no peak
_FLANK = 3  # times the mass of a faint peak's bell, for what its flanks may hold
# A frame's shift plus its change of scale, which are not worth making. It is no round number,
# since a fit often starts at one, and the result would jump there.
_SIMILAR = np.pi / 2


class Terrain(NamedTuple):
    """What the rays have shown, by member."""

    frames: Floats
    reach: Floats  # the distance out to which there is mass
    is_plain: Array  # whether a normal law's own rule suits it
    suits_grids: Array  # false if a grid might miss a further peak, or mass beyond the rays
    neglected: Floats  # the share of the mass that fainter peaks may hold
    others: Ints  # the members that have further peaks, once for each
    peaks: Floats  # their places, in units of the frame


def scouted(block: Block, rows: Ints, frames: Floats) -> Terrain:
    """Look along the rays. A member whose values change their sign gets the plain frame."""
    radii, y, heights, is_mixed = _along_rays(block, rows, frames)
    highest = np.fmax.reduce(heights, axis=(1, 2))  # by member and component
    is_normal = isinstance(block.members.domain, Normals)
    # A normal density's own curvature would hide a dent.
    shapes = heights + is_normal * np.vecdot(y, y)[..., None] / 2

    def started_at(members: Ints, places: Floats) -> Floats:
        return np.hstack([places[:, None], frames[members, 1:]])

    others, ray, radius, components = _beyond_dents(radii, shapes, heights, block.d + 1)
    starts = started_at(others, y[others, ray, radius])
    if is_normal:
        # Far out, the density would draw a climb past a narrow peak. So each member with a dent
        # also climbs on f alone, from its largest value, unless f rises to the end of the ray.
        largest = np.fmax(shapes, -np.inf).reshape(len(rows), -1).argmax(axis=1)
        members = np.unique(others)
        at = np.array([members, *np.unravel_index(largest[members], shapes.shape[1:])])
        members, ray, radius, own = at[:, radii[*at[:3]] < radii[*at[:2], -1]]
        more = climbed(
            block, rows[members], started_at(members, y[members, ray, radius]), own, False
        )
        others, components = np.append(others, members), np.append(components, own)
        starts = np.vstack([starts, more[0]])
    peaks, tops = climbed(block, rows[others], starts, components)

    faint = max(_FAINT * min(block.goal.rtol, _FAINT), block.goal.precision)
    volumes = np.abs(np.linalg.det(np.linalg.solve(frames[others, 1:], peaks[:, 1:])))
    shares, neglected = np.exp(tops - highest[others, components]) * volumes, np.zeros(len(rows))
    np.fmax.at(neglected, others, _FLANK * shares * (shares <= faint))
    others, peaks = others[shares > faint], peaks[shares > faint]

    change = np.linalg.norm(frames[:, 0], axis=1) + np.abs(np.linalg.slogdet(frames[:, 1:])[1])
    is_plain = (is_mixed | (change < _SIMILAR)) & (is_normal and not block.goal.log)
    frames = np.where(is_mixed[:, None, None], plain_frame(block.d), frames)
    inverses = np.linalg.inv(frames[:, 1:])
    masses = np.exp(np.fmax.reduce(heights - highest[:, None, None], axis=3)) * radii**block.d
    distances = np.linalg.norm((y - frames[:, None, :1]) @ inverses[:, None], axis=3)
    has_mass = masses > faint / _FAINT
    reach = distances.max(axis=(1, 2), where=has_mass, initial=0)
    # A grid has few nodes beyond the reach. Its error there changes so slowly with its order that
    # two grids agree on it, so a tail that outlasts the rays is left to the lines.
    suits_grids = ~(has_mass & (radii == radii[..., -1:])).any(axis=(1, 2))

    peaks[:, 0] -= frames[others, 0]
    peaks @= inverses[others]
    distances = np.linalg.norm(peaks[:, 0], axis=1)
    np.maximum.at(reach, others, distances)
    is_new = (distances > _NEAREST) | (np.linalg.svdvals(peaks[:, 1:])[:, -1] < 1 / 2)
    others, places = others[is_new], peaks[is_new, 0]
    is_plain[others] = suits_grids[others] = False
    return Terrain(frames, reach, is_plain, suits_grids, neglected, others, places)


def _along_rays(block: Block, rows: Ints, frames: Floats) -> tuple[Floats, Floats, Floats, Array]:
    """Return the radii, points and log heights by member, ray and radius; and who changes sign.

    The first radius is 0, and a ray that has ended repeats its last one. The last ray passes
    through the origin, since a mirror image is the commonest second peak.
    """
    top, at_the_top = block.heights(rows, frames[:, :1])
    centres, axes = frames[:, :1], frames[:, 1:]
    # A centre at the origin gives no direction, so an irregular offset decides there.
    home = np.linalg.solve(axes.mT, -centres.mT).mT + 1e-3 * np.sin(np.arange(block.d) + 1)
    # Its points lie between those of the other rays, one of which it may repeat.
    home /= np.linalg.norm(home, axis=2, keepdims=True) * RATIO ** (1 / 2)
    ways = np.hstack([_directions(block.d) @ axes, home @ axes])
    far = block.members.domain.far(
        frames[:, 0], np.nan_to_num(top.max(axis=(1, 2)), posinf=0, neginf=0)
    )
    ends = np.maximum(far[:, None] / np.linalg.norm(ways, axis=2), _NEAREST**2)
    radii = _NEAREST * RATIO ** np.arange(_MOST_RADII)
    radii = np.minimum(np.append(0, radii[radii < RATIO * ends.max()]), ends[..., None])
    y = centres[:, None] + radii[..., None] * ways[:, :, None]

    heights, is_mixed = np.full((*radii.shape, top.shape[2]), np.nan), np.zeros(len(rows), bool)
    heights[:, :, 0] = top
    for k in range(1, radii.shape[2]):
        some = (radii[:, :, k] > radii[:, :, k - 1]).any(axis=1)
        logs, values = block.heights(rows[some], y[some, :, k])
        heights[some, :, k] = logs
        if not block.goal.log:
            has_turned = (values * at_the_top[some].conj()).real < 0
            is_mixed[some] |= (has_turned & (logs > top[some] + np.log(_MIXED))).any(axis=(1, 2))
    return radii, y, heights, is_mixed


@cache
def _directions(d: int) -> Floats:
    """Return well-spread unit vectors: each is the farthest from those before it, among many."""
    count = min(_RAYS * _MORE_RAYS ** (d - 2), _MOST_RAYS) if d > 1 else 2
    pool = np.random.default_rng(d).standard_normal((16 * count, d))
    pool /= np.linalg.norm(pool, axis=1, keepdims=True)
    chosen, nearness = [0], pool @ pool[0]
    while len(chosen) < count:
        chosen.append(int(nearness.argmin()))
        np.maximum(nearness, pool @ pool[chosen[-1]], out=nearness)
    return pool[chosen]


def _beyond_dents(radii: Floats, shapes: Floats, heights: Floats, most: int) -> Ints:
    """Return the members, rays, radii and components of points that lie beyond a dent.

    Of a row of dents, as a heavy tail has, only the first counts unless the ray rises again. Each
    member gets its `most` deepest dents, and its `most` highest points beyond one.
    """
    before, here, after = shapes[:, :, :-2].clip(-1e300), shapes[:, :, 1:-1], shapes[:, :, 2:]
    gaps = np.diff(radii)[..., None]
    share = gaps[:, :, :-1] / (gaps[:, :, :-1] + gaps[:, :, 1:])
    chord = (1 - share) * before + share * after
    is_dent = (chord > here + _DENT + 1e-6 * np.abs(chord)) & np.isfinite(after)  # past rounding
    is_dent[:, :, 1:] &= ~is_dent[:, :, :-1] | (np.diff(heights, axis=2) > 0)[:, :, 2:]
    dents = np.argwhere(is_dent)
    members = dents[:, 0]
    is_leading = np.arange(len(members)) - np.searchsorted(members, members) < most
    merits = chord - here, heights[:, :, 2:]
    chosen = np.union1d(*(np.lexsort((-merit[is_dent], members))[is_leading] for merit in merits))
    return np.transpose(dents[chosen] + [0, 0, 2, 0])
