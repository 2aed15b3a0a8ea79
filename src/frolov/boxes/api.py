"""`box_probability`."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from frolov.batches.results import Results
from frolov.boxes.gradient import gradient_of
from frolov.boxes.solving import Boxes, sheet_for, sheet_of
from frolov.integration.calls.settings import Settings, warned
from frolov.integration.problem.arguments import checked_arguments, checked_covariance
from frolov.integration.result import Result
from frolov.support.checks import positive_number, require_memory
from frolov.support.types import Ints, Pool, Seed

_BLOCK = 1 << 12  # boxes in a task, times their squared dimension


def box_probability(
    lower: ArrayLike,
    upper: ArrayLike,
    mean: ArrayLike = 0,
    cov: ArrayLike = 1,
    *,
    df: float = math.inf,
    log: bool = False,
    gradient: bool = False,
    rtol: float = 1e-4,
    atol: float = 0.0,
    max_evals: int = 2**22,
    rng: Seed = 0,
    workers: Pool = 1,
) -> Result | Results:
    """P(lower ≤ X ≤ upper), for a normal or Student's t vector X of up to 1,000 coordinates.

    The variables are separated, and the integral that is left goes to Frolov's rule in up to about
    ten dimensions, and to Sobol' points above. The relative error stays small far out in the tails.

    Parameters
    ----------
    lower, upper : array_like of shape (..., d)
        The limits, which may be infinite. One number applies to all coordinates. A box is empty,
        and has the probability 0, if a lower limit lies above its upper one.
    mean : array_like of shape (..., d)
    cov : array_like of shape (..., d, d)
        Symmetric and positive semi-definite. One variance, or d of them, stand for a diagonal.
    df : float
        The degrees of freedom of a t distribution, whose shape matrix is then `cov`.
    log : bool
        Give the logarithm of the probability, which may lie far below the range of float64.
    gradient : bool
        Also give the derivatives by the limits, the mean and the covariance, as the result's
        `gradient`. They aim at ten times the tolerance, against the largest of them in units of
        deviations. A covariance is refused if it is singular, or so nearly that the others leave a
        coordinate under a thousandth of its deviation. An empty box has zeros.
    rtol, atol, max_evals, rng, workers
        As in `integrate`, for each box.

    Returns
    -------
    Result or Results
        `Results` if any argument has further first axes, which run over boxes. They broadcast.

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
    >>> box_probability(-np.inf, [0, 0], gradient=True).gradient.cov.round(3)  # 1/(4π)
    array([[0.  , 0.08],
           [0.08, 0.  ]])
    """
    arrays, batch, d = checked_arguments(lower=lower, upper=upper, mean=mean, cov=cov)
    count = math.prod(batch)
    df = positive_number("df", df, also=math.inf)
    settings = Settings(rtol, atol, max_evals, rng, workers).checked()
    goal, pool = settings.for_each_member(log), settings.pool
    shape = batch or (1,)
    matrices = np.broadcast_to(checked_covariance(arrays.pop("cov"), d).matrix, (*shape, d, d))
    given = *(np.broadcast_to(array, (*shape, d)) for array in arrays.values()), matrices
    size = max(_BLOCK // d**2, 1)
    # The workers share the blocks, or if there is only one, the copies of its rules.
    for_blocks, for_copies = (pool, 1) if count > size else (1, pool)

    def task_for(rows: Ints) -> Boxes:
        a, b, centre, matrix = (array[np.unravel_index(rows, shape)] for array in given)
        return Boxes(a, b, centre, matrix, df, goal, for_copies, bool(gradient))

    require_memory(8 * count * d * d * bool(gradient), "the gradient", "give fewer boxes at a time")
    sheet = sheet_for(count, d, bool(gradient))
    sheet.fill(size, task_for, sheet_of, for_blocks)
    results = sheet.results(batch=shape)
    if gradient:
        results = replace(results, gradient=gradient_of(sheet.gradients.reshape(*shape, d, d + 2)))
    return warned(results if batch else results[0])
