"""`nquad`, `dblquad` and `tplquad`."""

import math

import numpy as np
import pytest
from scipy import integrate as scipys

from frolov import IntegrationWarning, dblquad, nquad, tplquad


def assert_right(pair, exact):
    value, error = pair
    assert type(value) is type(error) is float
    assert abs(value - exact) <= error + 4e-16 * abs(exact) < 1.5e-8


@pytest.mark.parametrize("module", [np, math])
def test_the_order_of_variables_and_of_limits_is_scipys(module):
    def f(x, y, z, p, q):
        return module.exp(p * x) * (y + 2) + q * z * x

    ranges = [lambda y, z, p, q: (y - q, 2 * z + 1), lambda z, p, q: [0, z * p], (0.5, 1)]
    assert_right(nquad(f, ranges, (0.5, 3)), scipys.nquad(f, ranges, (0.5, 3))[0])
    limits = 1, 2, module.sin, lambda x: 2 * x, lambda x, y: x - y, lambda x, y: x + 2 * y
    assert_right(tplquad(f, *limits, (0.2, 3)), scipys.tplquad(f, *limits, (0.2, 3))[0])
    arguments = f, 2, 1, module.cos, 3, (1, 0.5, 2)
    assert_right(dblquad(*arguments), scipys.dblquad(*arguments)[0])


@pytest.mark.parametrize(
    ("f", "exact"),
    [
        (lambda x, y: np.sum([x, y]), 1),
        (lambda x, y: x * np.mean(y), 1 / 4),
        (lambda x, y: np.linalg.norm([x, y]) ** 2, 2 / 3),
        (lambda x, y: x if y > -1 else 0, 1 / 2),
        (lambda x, y: np.sum(x * np.arange(3.0)) * y, 3 / 4),
        (lambda x, y: np.array([x * y]), 1 / 4),
        (lambda x, y: 7, 7),
    ],
)
def test_a_function_that_means_something_else_on_arrays(f, exact):
    assert_right(nquad(f, [(0, 1), (0, 1)]), exact)


def test_a_function_that_differs_on_large_arrays_only():
    assert_right(nquad(lambda x, y: x * y * (1 + (np.size(x) > 200)), [(0, 1), (0, 1)]), 1 / 4)


def test_a_numpy_function_gets_arrays():
    calls = []
    pair = nquad(lambda *x: calls.append(1) or np.exp(sum(x)), [(0, 1)] * 4, full_output=True)
    assert_right(pair[:2], (math.e - 1) ** 4)
    assert len(calls) < pair[2]["neval"] / 20


def test_infinite_limits_also_from_functions():
    pair = dblquad(lambda y, x: math.exp(-x - y), 0, np.inf, lambda x: x, lambda x: np.inf)
    assert_right(pair, 1 / 2)


def test_points_fixed_and_moving():
    assert_right(nquad(lambda x: abs(x - 0.3), [(0, 1)], opts={"points": [0.3]}), 0.29)
    opts = [lambda y, z: {"points": [y * z]}, {}, {"points": [0.5]}]
    *pair, info = nquad(lambda x, y, z: (x < y * z) + (z < 0.5), [(0, 1)] * 3, None, opts, True)
    assert_right(pair, 1 / 4 + 1 / 2)
    assert info["neval"] < 2e5


def test_the_tolerance_is_the_users():
    def cost(**opts):
        return nquad(lambda *x: 1 / (0.1 + sum(x)), [(0, 1)] * 4, opts=opts, full_output=True)[2]

    assert cost(epsabs=1e-3, epsrel=1e-3)["neval"] < cost(epsabs=0, epsrel=1e-10)["neval"] / 3


def test_a_miss_warns_in_scipys_words():
    with pytest.warns(IntegrationWarning, match="epsrel or epsabs") as caught:
        nquad(np.exp, [(0, 1)], opts={"epsabs": 0, "epsrel": 1e-17})
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"opts": {"weight": "cos", "wvar": 2}}, "'weight' is not supported"),
        ({"opts": [{}, lambda: {"maxp1": 9}]}, "'maxp1'"),
        ({"opts": [{}]}, "1 entries for 2 ranges"),
        ({"ranges": [0, 1]}, "pair of limits"),
        ({"ranges": [lambda y: (0, 1, 2), (0, 1)]}, "two numbers"),
        ({"func": lambda x, y: 1j * x}, "complex"),
        ({"func": lambda x, y: [x, y]}, "one number"),
        ({"func": lambda x, y: math.log(x - 0.5)}, "non-finite"),
    ],
)
def test_what_cannot_be_done_is_named(arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        nquad(**{"func": lambda x, y: x * y, "ranges": [(0, 1), (0, 1)]} | arguments)


@pytest.mark.parametrize("root", [np.sqrt, math.sqrt, lambda t: t**0.5])
def test_rounding_under_a_limits_root(root):
    def half(x, y=0):
        return root(9 - x * x - y * y)

    limits = -3, 3, lambda x: -half(x), half, lambda x, y: -half(x, y), half
    assert tplquad(lambda z, y, x: z * z, *limits)[0] == pytest.approx(324 * math.pi / 5, rel=2e-8)
    with pytest.raises(ValueError, match="limit of coordinate 3 is nan"):
        tplquad(lambda z, y, x: z * z, -3, 3, -3, 3, 0, half)


@pytest.mark.parametrize("args", [np.array([2.0, 3.0]), range(2, 4), [2, 3]])
def test_any_sequence_of_args_is_unpacked(args):
    assert nquad(lambda x, y, a, b: a * x + b, [(0, 1)] * 2, args)[0] == pytest.approx(4)
    assert dblquad(lambda y, x, a, b: a * x + b, 0, 1, 0, 1, args)[0] == pytest.approx(4)


def test_an_array_stays_whole_for_a_function_that_takes_it_so():
    assert nquad(lambda x, p: p[0] * x + p[1], [(0, 1)], np.array([2, 3]))[0] == pytest.approx(4)


@pytest.mark.parametrize("edge", [0.4, 0.003])
@pytest.mark.parametrize("low", [0, -np.inf])
def test_a_limit_may_be_infinite_for_some_points_only(low, edge):
    ranges = [lambda x: (low, np.inf if x > edge else 1), (0, 1)]
    value, _ = nquad(lambda y, x: 1 / (1 + y * y), ranges, opts=[{}, {"points": [edge]}])
    assert value == pytest.approx(np.pi / 2 - edge * np.pi / 4 - np.arctan(low), rel=1e-8)


def test_a_users_own_error_is_never_taken_for_nan():
    def f(x, y):
        if x > 0.5:
            raise ValueError("expected a smaller x")
        return 1.0

    with pytest.raises(ValueError, match="expected a smaller x"):
        nquad(f, [(0, 1)] * 2)


def test_a_warning_advises_only_what_the_call_takes(monkeypatch):
    monkeypatch.setattr("frolov.integration.calls.ranges._BUDGET", 2**12)
    with pytest.warns(IntegrationWarning) as caught:
        dblquad(lambda y, x: 1 / (x * y), 0, 1, 0, 1)
    assert not any(word in str(caught[0].message) for word in ("opts", "max_evals", "points"))


def test_one_number_for_all_points_is_not_taken_for_a_constant():
    value, error = dblquad(lambda y, x: 1.0 + np.all([x > 0.9, y > 0.9]), 0, 1, 0, 1, epsabs=1e-5)
    assert abs(value - 1.01) <= error < 1e-4
