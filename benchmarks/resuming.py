"""What it costs to reach a tolerance in two calls, against one direct call."""

import field
import numpy as np
from families import DIFFICULTY, draw
from measure import on_all_cores, table

MOST = 2**21
FIRST_CALLS = {
    "100 times the tolerance": lambda rtol: {"rtol": 100 * rtol, "max_evals": MOST},
    "5 times the tolerance": lambda rtol: {"rtol": 5 * rtol, "max_evals": MOST},
    "1,000 evaluations": lambda rtol: {"rtol": rtol, "max_evals": 1000},
    "20,000 evaluations": lambda rtol: {"rtol": rtol, "max_evals": 20_000},
}


def ratios(name, seed):
    """For each kind of first call; NaN unless the direct call converges."""
    known = name in DIFFICULTY
    case = draw(name, 2 + seed % 7, seed) if known else field.case(name, seed)
    rtol = 1e-3 if case.group in ("kinked", "jump", "broken") else 1e-4 if case.d > 6 else 1e-6
    direct = case.solve(rtol=rtol, max_evals=MOST, rng=seed)
    if direct.status != "converged":
        return [np.nan] * len(FIRST_CALLS)
    firsts = (
        case.solve(**first(rtol), rng=seed, keep_state=True) for first in FIRST_CALLS.values()
    )
    return [first.resume(rtol=rtol, max_evals=MOST).n_evals / direct.n_evals for first in firsts]


if __name__ == "__main__":
    runs = [(family, seed) for family in DIFFICULTY for seed in range(101, 115)]
    runs += [(case.name, 101) for group in field.GROUPS for case in field.cases(101, group)]
    found = np.array(on_all_cores(ratios, runs))
    found = found[np.isfinite(found[:, 0])].T
    rows = (
        (name, column.mean(), np.exp(np.log(column).mean()), np.quantile(column, 0.9))
        for name, column in zip(FIRST_CALLS, found, strict=True)
    )
    header = ["the first call ends at", "mean", "geometric mean", "90% quantile"]
    table(f"Evaluations of both calls ÷ those of one, on {found.shape[1]} integrals", header, rows)
