"""A cubature rule on the unit cube."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from frolov.rules import files, loading
from frolov.rules.box import UNIT_CUBE, Box
from frolov.rules.validity import array_row, as_rows, checked_nodes, checked_weights
from frolov.support.integrand import (
    evaluate,
    non_finite_error,
    require_callable,
    require_same_shape,
)
from frolov.support.types import Array, Fields, Floats, Integrand, PathLike

_BATCH = 1 << 14
_TURNED = 16  # coordinates for each node, from which on the array may well have one node a column


class Rule:
    """Nodes in the unit cube with their weights: the rule Σ w_i·f(x_i).

    Parameters
    ----------
    nodes : array_like of shape (N, d)
        Points of the closed unit cube. Shape (N,) stands for d = 1.
    weights : array_like of shape (N,), optional
        Any finite numbers. The default is 1/N for each node.
    box : (lower, upper), optional
        The box that the nodes and weights are made for, as in `load`.

    Examples
    --------
    >>> from frolov import Rule
    >>> simpson = Rule([0, 0.5, 1], [1 / 6, 4 / 6, 1 / 6])
    >>> len(simpson), simpson.integrate(lambda x: x[:, 0] ** 3)
    (3, 0.25)
    """

    def __init__(
        self,
        nodes: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        box: ArrayLike | tuple[ArrayLike, ArrayLike] | None = None,
    ) -> None:
        given, home = as_rows(nodes), UNIT_CUBE if box is None else Box.checked(box)
        (size, d), remarks = given.shape, []
        if size != d and weights is not None and np.shape(weights) == (d,):
            raise ValueError(
                f"weights have the wrong length: there are {d} of them, and nodes of the shape "
                f"{given.shape}; if those have one node a column, give nodes.T"
            )
        if weights is None and 0 < _TURNED * size < d:
            remarks.append(
                f"the array is read as {size} nodes in d = {d}, one a row; if it has one node a "
                "column, give nodes.T"
            )
        self._nodes = checked_nodes(home.to_unit_cube(given, array_row)).copy()
        self._weights: Floats | float = 1 / max(size, 1)
        if weights is not None:
            self._weights = home.shares(checked_weights(weights, size), d, remarks).copy()
        for remark in filter(None, [*remarks, home.remark_on(self._nodes)]):
            warnings.warn(remark, UserWarning, stacklevel=2)
        self._origin: Fields = {}

    @property
    def nodes(self) -> Floats:
        """The nodes, of shape (N, d)."""
        return self._nodes

    @property
    def weights(self) -> Floats:
        """The weights, of shape (N,)."""
        if isinstance(self._weights, float):  # many callers want the nodes only
            self._weights = np.full(len(self), self._weights)
        return self._weights

    @property
    def d(self) -> int:
        """The dimension."""
        return int(self._nodes.shape[1])

    @property
    def origin(self) -> Fields:
        """How a built-in rule was made; empty for other rules. A .npz file keeps it."""
        return dict(self._origin)

    def __len__(self) -> int:
        return len(self._nodes)

    def __repr__(self) -> str:
        kind = f", {self._origin['rule']}" if "rule" in self._origin else ""
        return f"<Rule: {len(self)} nodes, d = {self.d}{kind}>"

    def integrate(
        self,
        f: Integrand,
        box: ArrayLike | tuple[ArrayLike, ArrayLike] | None = None,
        *,
        vectorized: bool = True,
    ) -> Any:
        """Apply the rule to a function, on the unit cube or stretched to a box.

        Parameters
        ----------
        f : callable
            Maps points of shape (N, d) to values of shape (N, ...).
        box : (lower, upper), optional
            Two numbers such as ``(-1, 1)``, or the lower and the upper corner. It is not a list
            of ranges. The rule itself stays as it is.
        vectorized : bool
            If false, `f` takes one point of shape (d,).

        Returns
        -------
        float, complex or ndarray
            The weighted sum of the values of `f`.

        Examples
        --------
        >>> import numpy as np
        >>> from frolov import frolov_rule
        >>> rule = frolov_rule(2, 4096, periodization=4)
        >>> box = [0, 1], [np.pi, 3]
        >>> print(f"{rule.integrate(lambda x: np.sin(x[:, 0]) * x[:, 1], box):.10f}")
        8.0000000000
        """
        require_callable(f)
        home = UNIT_CUBE if box is None else Box.checked(box)
        volume = home.checked_volume(self.d)
        sums: list[Array] = []
        for start in range(0, len(self), _BATCH):
            nodes = home.from_unit_cube(self._nodes[start : start + _BATCH])
            values = evaluate(f, nodes.copy(), (), vectorized)
            if not np.isfinite(values).all():
                row = np.argwhere(~np.isfinite(values))[0, 0]
                raise non_finite_error(nodes[row], values[row])
            require_same_shape(sums[0].shape if sums else values.shape[1:], values.shape[1:])
            # NumPy sums pairwise, and so without loss, along the contiguous axis only.
            terms = np.ascontiguousarray(np.moveaxis(values, 0, -1))
            sums.append((terms * self.weights[start : start + _BATCH]).sum(axis=-1))
        total = volume * np.stack(sums, axis=-1).sum(axis=-1) if sums else np.float64(0)
        return total if total.ndim else total.item()

    def save(self, path: PathLike) -> None:
        """Write the rule, whole or not at all. It reads back bit for bit.

        Parameters
        ----------
        path : str or path
            The ending gives the format: .npz; .csv, .tsv, .txt or .dat for text; or .npy, which
            holds nodes only and so takes a rule with the weights 1/N only.
        """
        if files.format_of(path) == ".npy" and np.any(self.weights != 1 / max(len(self), 1)):
            raise ValueError(
                "a .npy file holds nodes only, and would lose this rule's weights; "
                "save it as .npz or .csv"
            )
        source = files.Source(self.__len__, self.d, [self.nodes], [self.weights], self._origin)
        files.write(path, source)

    @classmethod
    def load(
        cls,
        path: PathLike,
        *,
        weights: str | int | None = None,
        weights_file: PathLike | None = None,
        box: ArrayLike | tuple[ArrayLike, ArrayLike] | PathLike | None = None,
    ) -> "Rule":
        """Read a rule from a file, whose content tells its format.

        Parameters
        ----------
        path : str or path
            A table of text with one node a row; a .npz, .npy, .mat, .xlsx or JSON file; a list in
            Mathematica's braces; or LatNet Builder's output. Any may be compressed by gzip.
        weights : str or int, optional
            The column that holds the weights: "last", "first", "none", its name, or its number
            counted from 1. By default it is the column named ``w`` or ``weight``; a table where
            some other column may hold weights is refused.
        weights_file : str or path, optional
            A second file, with one weight for each node.
        box : (lower, upper), or path, optional
            The box that the rule is made for: two numbers such as ``(-1, 1)``, two corners, or a
            file with a corner in each of two rows. The nodes are mapped to the unit cube, and the
            weights are divided by the box's volume, unless they sum to 1.

        Returns
        -------
        Rule
            The rule on the unit cube.

        Warns
        -----
        UserWarning
            If the file could be read in another way too.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> from frolov import Rule
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     file = pathlib.Path(folder, "simpson.txt")
        ...     _ = file.write_text("x w\\n-1 1/3\\n0 4/3\\n1 1/3")
        ...     rule = Rule.load(file, box=(-1, 1))
        >>> rule.nodes.ravel().tolist(), (6 * rule.weights).tolist()
        ([0.0, 0.5, 1.0], [1.0, 4.0, 1.0])
        """
        nodes, column, origin, remarks = loading.load(path, weights, weights_file, box)
        for remark in remarks:
            warnings.warn(remark, UserWarning, stacklevel=2)
        return made_rule(nodes, column, origin)


def made_rule(nodes: Floats, weights: Floats | float, origin: Fields) -> Rule:
    """A rule from arrays that are known to be valid, without a check or a copy."""
    rule = Rule.__new__(Rule)
    rule._nodes, rule._weights, rule._origin = nodes, weights, origin
    return rule
