"""Which of the explored points to ascend from: those higher than the known modes explain.

Where the modes are normal, the excess of log f over the proposals shows such points. A heavy tail
has an excess everywhere, but f still falls in the same order as the proposals do. So the points are
also ranked twice, by f and by the proposals, and one that does far better by f stands out.
"""

from collections.abc import Sequence

import numpy as np

from frolov.integration.judge.landscape import SPIKE
from frolov.integration.maps import charts
from frolov.integration.maps.proposal import Proposal
from frolov.integration.problem.domain import Domain
from frolov.support.types import Floats

_HIGHEST = 64  # is added to the ranks, since the order of so many highest points is up to chance


def promising(
    domain: Domain, y: Floats, logs: Floats, proposals: Sequence[Proposal], count: int
) -> list[int]:
    """Return the rows of up to `count` points. Three measures take turns in choosing them."""
    # A mode may be normal on the charts' lines or in the domain.
    explained: list[Floats] = []
    for proposal in proposals:
        straight, log_slopes = charts.straightened(domain, y, proposal.mean)
        explained += proposal.log_density(y), proposal.log_density(straight) + log_slopes
    expected = np.fmax.reduce(explained)
    # Any fit is poor far down a tail, so the excess counts against the depth below the top.
    excess = (logs - expected) / (logs.max() - logs + 2 * SPIKE)
    # The charts' Jacobian is no part of a mode's shape, and would disturb the order.
    rows = np.argsort(log_slopes - logs)[: np.isfinite(logs).sum()]
    ranks = np.arange(len(rows)) + _HIGHEST
    expected_ranks = np.argsort(np.argsort((log_slopes - expected)[rows])) + _HIGHEST
    # The ratio favours a point near a peak's top, and the difference one far down its flank.
    measures = [ranks / expected_ranks, ranks - expected_ranks, -excess[rows]]
    turns = rows[np.argsort(measures).T]
    return list(dict.fromkeys(turns.ravel().tolist()))[:count]
