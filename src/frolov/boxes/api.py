"""`box_probability`."""

import math
import numbers
from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike

from frolov.batches.results import Results
from frolov.batches.sheet import Sheet
from frolov.boxes.solving import Boxes, result_of_one, sheet_of
from frolov.integration.calls.settings import Settings, warned
from frolov.integration.problem.arguments import checked_arguments, checked_covariance
from frolov.integration.result import Result
from frolov.support.checks import as_number
from frolov.support.types import Ints, Seed

_BLOCK = 1 << 12  # boxes in a task, times their squared dimension


def box_probability(
    lower: ArrayLike,
    upper: ArrayLike,
    mean: ArrayLike = 0,
    cov: ArrayLike = 1,
    *,
    df: float = math.inf,
    log: bool = False,
    rtol: float = 1e-4,
    atol: float = 0.0,
    max_evals: int = 2**22,
    rng: Seed = 0,
    workers: int | Executor = 1,
) -> Result | Results:
    """P(lower ≤ X ≤ upper), for a normal or Student's t vector X of up to 1,000 coordinates.

    The variables are separated, and the integral that is left goes to Frolov's rule in up to about
    ten dimensions, and to Sobol' points above. The relative error stays small far out in the tails.

    Parameters
    ----------
    lower, upper : array_like of shape (d,) or (B, d)
        The limits, which may be infinite. One number applies to all coordinates. A box is empty,
        and has the probability 0, if a lower limit lies above its upper one.
    mean : array_like of shape (d,) or (B, d)
    cov : array_like of shape (d, d) or (B, d, d)
        Symmetric and positive semi-definite. One variance, or d of them, stand for a diagonal.
    df : float
        The degrees of freedom of a t distribution, whose shape matrix is then `cov`.
    log : bool
        Give the logarithm of the probability, which may lie far below the range of float64.
    rtol, atol, max_evals, rng, workers
        As in `integrate`, for each box.

    Returns
    -------
    Result or Results
        `Results` if any argument has a first axis that runs over B boxes.

    Warns
    -----
    IntegrationWarning
        Once, if any box does not meet the tolerance.

    Examples
    --------
    With equal correlations of 1/2, an orthant has the probability 1/(d + 1):

    >>> import numpy as np
    >>> from frolov import box_probability
    >>> cov = (np.eye(4) + 1) / 2
    >>> print(f"{box_probability(0, np.inf, cov=cov, rtol=1e-11):.10f}")
    0.2000000000
    >>> print(box_probability([[0] * 4, [40] * 4], np.inf, cov=cov, log=True).estimate.round(2))
    [   -1.61 -1294.2 ]
    """
    arrays, (count, d), is_a_batch = checked_arguments(lower=lower, upper=upper, mean=mean, cov=cov)
    df = as_number(df)
    if not (isinstance(df, numbers.Real) and float(df) > 0):
        raise ValueError(f"df must be a positive number, or inf for a normal law, not {df!r}")
    settings = Settings(rtol, atol, max_evals, rng, workers).checked()
    goal, pool = settings.for_each_member(log), settings.pool
    matrices = np.broadcast_to(checked_covariance(arrays.pop("cov"), d).matrix, (count, d, d))
    a, b, centre = (np.broadcast_to(array, (count, d)) for array in arrays.values())
    size = max(_BLOCK // d**2, 1)
    # The workers share the blocks, or if there is only one, the copies of its rules.
    for_blocks, for_copies = (pool, 1) if count > size else (1, pool)

    def task_for(rows: Ints) -> Boxes:
        return Boxes(a[rows], b[rows], centre[rows], matrices[rows], float(df), goal, for_copies)

    outcome: Result | Results
    if is_a_batch:
        sheet = Sheet(count)
        sheet.fill(size, task_for, sheet_of, for_blocks)
        outcome = sheet.results()
    else:
        outcome = result_of_one(task_for(np.arange(1)))
    return warned(outcome)
