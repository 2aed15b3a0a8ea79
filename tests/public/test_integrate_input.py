import math
import re
import tracemalloc

import numpy as np
import pytest
from kinds import cube, squares

import frolov
from frolov import IntegrationWarning, expectation, integrate
from frolov.support import machine


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"a": [0, 0, 0]}, "unequal lengths"),
        ({"a": [0, np.nan]}, "NaN"),
        ({"a": [], "b": []}, "1 to 1000 limits"),
        ({"b": [1, lambda x: np.ones(3)]}, "one number for each row"),
        ({"b": [1, lambda x: np.log(x[:, 0] - 0.5)]}, "must be finite"),
        ({"rtol": -1e-3}, "rtol"),
        ({"atol": np.nan}, "atol"),
        ({"max_evals": 5}, "too small for an error estimate"),
        (
            {"method": "simpson"},
            "'auto', 'adaptive', 'frolov', 'gauss', 'rank1', 'regression', 'sobol' or 'train'",
        ),
        ({"a": [0] * 17, "b": [1] * 17, "method": "frolov"}, "1 to 16 and 32"),
        ({"workers": 0}, "workers"),
        ({"f": lambda x: x[0] * x[1]}, "vectorized=False"),
        ({"f": lambda x: 1.0}, "vectorized=False"),
        ({"f": lambda x: None}, "must return numbers"),
        ({"f": lambda x: np.ones((len(x), 1 + (len(x) > 50)))}, "changed between calls"),
    ],
)
def test_bad_input_names_its_cause(options, cause):
    with pytest.raises(ValueError, match=re.escape(cause)):
        integrate(**{"f": squares, "a": [0, 0], "b": [1, 1]} | options)


@pytest.mark.parametrize(
    ("cov", "cause"),
    [
        ([[1, 0.5], [0.4, 1]], "symmetric"),
        ([[1, 2], [2, 1]], "positive semi-definite"),
        ([[1, 0], [0, -1e-3]], "positive semi-definite"),
        ([[1, 0], [0, np.nan]], "finite"),
        (np.eye(3), "shape"),
    ],
)
def test_a_bad_covariance(cov, cause):
    with pytest.raises(ValueError, match=cause):
        expectation(squares, [0, 0], cov)


@pytest.mark.parametrize(
    ("f", "a", "b"),
    [
        (lambda x: np.sqrt(x[:, 0] - 0.5), 0, 1),
        (lambda x: np.sqrt(x[:, 0] - 1e-3), 0, 1),
        (lambda x: np.sqrt(3 - x[:, 0]) * np.exp(-(x[:, 0] ** 2)), -np.inf, np.inf),
        (lambda x: np.where(abs(x[:, 0] - 0.3) < 0.01, np.inf, 1), 0, 1),
    ],
)
def test_an_undefined_value_shows_its_point(f, a, b):
    with pytest.raises(ValueError, match="non-finite") as caught:
        integrate(f, [a], [b])
    shown = float(re.search(r"x = \[(.*?)\]", str(caught.value))[1])
    with np.errstate(invalid="ignore"):
        assert not np.isfinite(f(np.array([[shown]])))


@pytest.mark.parametrize("workers", [1, 2])
def test_the_integrands_exception_arrives_unchanged(workers):
    error = KeyError("mine")

    def f(x):
        if len(x) > 1000:
            raise error
        return squares(x)

    with pytest.raises(KeyError) as caught:
        integrate(f, *cube(4), workers=workers)
    assert caught.value is error


def test_pythons_own_overflow_is_forgiven_in_a_tail_only():
    def logistic(point):
        return math.exp(point[0]) / (1 + math.exp(point[0])) ** 2

    assert integrate(logistic, -np.inf, np.inf, vectorized=False).estimate == pytest.approx(1)
    with pytest.raises(OverflowError):
        integrate(lambda point: math.exp(800 * point[0]), 0, 1, vectorized=False)


@pytest.mark.parametrize("buffer", [np.zeros(2), [0.0, 0.0]])
def test_a_function_of_one_point_may_reuse_its_array(buffer):
    def f(point):
        buffer[:] = point[0], point[1] ** 2
        return buffer

    assert integrate(f, *cube(2), vectorized=False).estimate == pytest.approx([1 / 2, 1 / 3])


@pytest.mark.parametrize("vectorized", [True, False])
def test_a_mask_is_never_lost(vectorized):
    def half(x):
        return np.ma.masked_greater(x[..., :1], 0.5)

    with pytest.raises(ValueError, match="non-finite"):
        integrate(half, *cube(2), vectorized=vectorized)
    with pytest.raises(ValueError, match="must be finite"):
        integrate(lambda x: x[..., 0], [0, 0], [1, half], vectorized=vectorized)


@pytest.mark.parametrize("method", ["auto", "gauss", "frolov", "sobol"])
def test_variable_limits_without_width_come_to_an_end(method):
    limits = [0, lambda x: x[:, 0]], [1, lambda x: x[:, 0]]
    with pytest.warns(IntegrationWarning, match="zero at every point"):
        assert integrate(lambda x: x[:, 0], *limits, max_evals=2**16, method=method).estimate == 0


def test_a_single_limit_serves_all_coordinates():
    assert integrate(lambda x: x.prod(axis=1), 0, [1, 2]).estimate == pytest.approx(1)
    assert integrate(lambda x: x.prod(axis=1), [0, 0, 0], np.array(2)).estimate == pytest.approx(8)


@pytest.mark.parametrize("second", [lambda x: x[:, 1], lambda x: 1.0])
def test_a_list_of_columns_is_told_how_to_stack_them(second):
    with pytest.raises(ValueError, match=r"np\.stack") as caught:
        integrate(lambda x: [x[:, 0], second(x)], *cube(2))
    assert "one point only" not in str(caught.value)


def test_masked_arguments_are_refused():
    masked = np.ma.masked_equal([1.0, -999], -999)
    for call in (
        lambda: frolov.expectation(lambda x: x[:, 1], masked, 1),
        lambda: frolov.expectation(lambda x: x[:, 1], [0, 0], [masked, masked]),
        lambda: frolov.integrate(lambda x: x[:, 1], 0, masked),
        lambda: frolov.integrate_many(lambda x: x[..., 0], 0, masked[:, None]),
        lambda: frolov.box_probability(masked, np.inf),
    ):
        with pytest.raises(ValueError, match="masked entries; fill"):
            call()
    assert frolov.box_probability(np.ma.array([0.0]), np.inf).estimate == 0.5


def test_too_many_members_or_components_are_refused_before_memory_is_taken(monkeypatch):
    monkeypatch.setattr(machine, "memory", lambda: 3 * 10**9)
    many, wide = np.broadcast_to(1.0, (10**8, 1)), np.ones(10**6)
    tracemalloc.start()
    for call in (
        lambda: frolov.integrate_many(lambda x, k: x[..., 0], 0, 1, each=many),
        lambda: frolov.expectation_many(lambda x: x[..., 0], many, 1),
        lambda: frolov.box_probability(0, many),
        lambda: frolov.integrate(lambda x: x * wide, 0, 1),
        lambda: frolov.integrate_many(lambda x: x * wide, 0, 1),
    ):
        with pytest.raises(ValueError, match="too large for memory.*give fewer"):
            call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3e8
