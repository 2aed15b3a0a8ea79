"""The contracts of SciPy, QMCPy and other people's files."""

import importlib
import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
from reference import ROOT
from scipy import stats
from scipy.stats import qmc, sampling

from frolov import (
    FrolovEngine,
    Lattice,
    Rule,
    dblquad,
    digital_net_rule,
    expectation,
    fibonacci_rule,
    integrate,
    nquad,
    rank1_rule,
    worst_case_error,
)
from frolov.integration.problem.watching import under_watch


@pytest.mark.parametrize(
    "kind", [sampling.NumericalInverseHermite, sampling.NumericalInversePolynomial]
)
def test_scipys_samplers_take_the_engine(kind):
    x = kind(stats.norm()).qrvs(1024, qmc_engine=FrolovEngine(2, rng=1))
    assert np.abs(x.mean(axis=0)).max() < 0.12


def test_a_part_of_a_set_fills_the_cube():
    assert np.abs(FrolovEngine(3, rng=0).random(4096)[:400].mean(axis=0) - 0.5).max() < 0.06


def test_scipy_rebuilds_the_engine():
    if hasattr(stats.Normal, "_qmc_uniform"):  # older versions of SciPy take no engine
        x = stats.Normal(mu=[0, 5]).sample(1000, rng=FrolovEngine(1, rng=0))
        assert x.mean(axis=0) == pytest.approx([0, 5], abs=0.02)
    first, second = (FrolovEngine(2, seed=np.random.RandomState(0)).random(8) for _ in range(2))
    assert np.array_equal(first, second)
    counts = qmc.MultinomialQMC([0.2, 0.8], 1000, engine=FrolovEngine(1, rng=0)).random()
    assert counts[0] == pytest.approx([200, 800], abs=2)
    assert np.unique(FrolovEngine(1, rng=0).integers(0, u_bounds=8, n=8)).size >= 7
    with pytest.raises(ValueError, match="always randomized"):
        FrolovEngine(2, scramble=False)


def test_a_single_point_is_uniform():
    engine = FrolovEngine(2, rng=0)
    values = np.vstack([engine.random(1) for _ in range(1500)]).prod(axis=1) ** 4
    assert abs(values.mean() - 0.04) < 4 * stats.sem(values)


def test_qmcpy_prints_and_spawns_the_points(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    points = importlib.import_module("with_qmcpy").FrolovPoints(3, 2, seed=0)
    assert "FrolovPoints" in repr(points)
    assert [child(16).shape for child in points.spawn(2, [2, 4])] == [(2, 16, 2), (2, 16, 4)]


def test_a_net_of_one_size_that_is_cut_short_gets_a_warning(tmp_path):
    (path := tmp_path / "net.txt").write_text("# plattice\n2\n2\n8\n283\n1\n175\n")
    assert len(digital_net_rule(2, 8, order=1, matrices=path)) == 256
    with pytest.warns(UserWarning, match="first 2\\^4 do not fill"):
        assert digital_net_rule(2, 4, order=1, matrices=path).nodes[:, 0].max() < 0.07


def test_hammersleys_net_is_known_to_have_one_size(tmp_path):
    rows = "1 2 4 8 16 32 64 128\n128 64 32 16 8 4 2 1\n"
    (path := tmp_path / "net.txt").write_text(f"# dnet\n2\n2\n256\n8\n{rows}")
    assert len(digital_net_rule(2, 8, order=1, matrices=path)) == 256
    with pytest.warns(UserWarning, match="first 2\\^7 do not fill"):
        digital_net_rule(2, 7, order=1, matrices=path)


@pytest.mark.parametrize("comment", ["embedded", "up to 2^10 points", "a lattice sequence"])
def test_a_lattice_that_is_said_to_be_embedded_serves_smaller_sizes(comment, tmp_path):
    (path := tmp_path / "z.txt").write_text(f"# lattice\n# {comment}\n2\n1024\n1\n275\n")
    assert len(rank1_rule(128, path)) == 128


@pytest.mark.parametrize(
    "call",
    [
        lambda: rank1_rule(31, {1: 1, 2: 12}),
        lambda: integrate(lambda x: x[:, 0], 0, {1: 5, 2: 5}),
        lambda: nquad(math.hypot, {(0, 1), (0, 2)}),
        lambda: Lattice.from_polynomial({1: 0, -1: 0, -3: 1}),
        lambda: Rule([0.5], [1], box={0: 1, 2: 3}),
    ],
)
def test_a_mapping_or_a_set_is_not_read_as_a_list(call):
    with pytest.raises(ValueError, match="must be a list, since the order matters"):
        call()


@pytest.mark.parametrize(
    "header",
    ["# not embedded\n2\n1024\n1\n275", "2\n1000\n1\n379", "2\n1024\n1\n383", "2\n4096\n1\n1557"],
)
def test_a_lattice_that_is_not_embedded_gets_a_warning_at_another_size(header, tmp_path):
    (path := tmp_path / "z.txt").write_text(f"# lattice\n{header}\n")
    n = int(header.split()[-3])
    assert len(rank1_rule(n, path)) == n
    with pytest.warns(UserWarning, match=f"n = {n} only"):
        rank1_rule(n // 8, path)


def test_order_weights_as_a_mapping():
    def error(weights):
        return worst_case_error(fibonacci_rule(8), 2, space="periodic", order_weights=weights)

    assert error({2: 0.5, 1: 1.0}) == error([1, 0.5]) and error({2: 3}) == error([0, 3])
    with pytest.raises(ValueError, match="an order in order_weights"):
        error({0: 1, 1: 1})


@pytest.mark.parametrize("units", ["m,m,m^2", "[mm],[mm],[-]", "(1),(1),-", "°,kg/m³,"])
def test_a_row_of_units_under_the_header(units, tmp_path):
    (path := tmp_path / "rule.csv").write_text(
        f"x,y,weight\n{units}\n0.2,0.3,0.5\n0.7,0.9,0.5\n", "utf-8"
    )
    assert Rule.load(path).nodes.tolist() == [[0.2, 0.3], [0.7, 0.9]]


def test_von_mises_law_is_taken_over_one_period():
    result = expectation(lambda x: np.cos(x - 1), stats.vonmises(2, loc=1), max_evals=5000)
    assert result.estimate == pytest.approx(0.6977746579640081) and result.status == "converged"


def test_what_scipys_nested_calls_take():
    assert dblquad(lambda y, x: 1, 0, Fraction(1, 2), Fraction(1, 4), 1, args=None)[
        0
    ] == pytest.approx(3 / 8)
    assert nquad(math.exp, [(0, Fraction(1))], opts={"epsabs": np.inf})[0] == pytest.approx(
        math.e - 1
    )
    assert integrate(np.ravel, Fraction(0), Fraction(1, 2)).estimate == pytest.approx(1 / 8)


def sorted_in_place(x):
    x.sort(axis=1)
    return x[:, 1]


@pytest.mark.parametrize(
    ("f", "switch"),
    [
        (lambda x: np.partition(x, 2)[:, 2], lambda x: x[:, 0] - x[:, 1]),
        (sorted_in_place, lambda x: x[:, 0] - x[:, 1]),
        (lambda x: np.nanmax(x, axis=1), lambda x: x[:, 0] - x[:, 2]),
        (lambda x: x.argmax(axis=1), lambda x: x[:, 1] - x[:, 2]),
        (lambda x: np.around(x[:, 0], 1), lambda x: 10 * x[:, 0] + 0.5),
        (lambda x: np.searchsorted([0.3, 0.6], x[:, 1]), lambda x: x[:, 1] - 0.6),
        (lambda x: np.linalg.norm(x - 0.4, 1, axis=1), lambda x: x[:, 2] - 0.4),
        (lambda x: np.linalg.norm(x, ord=np.inf, axis=1), lambda x: x[:, 0] - x[:, 1]),
    ],
)
def test_further_operations_are_watched(f, switch):
    x = np.random.default_rng(0).random((11, 3))
    values, notes, _ = under_watch(f, x, (), False)
    assert np.array_equal(values, f(x.copy()))
    assert any(np.allclose(column, switch(x)) for note in notes for column in note.columns.T)


class SolverError(Exception):
    def __init__(self, step, residual):
        super().__init__(f"step {step} left {residual}")


def diverging(x):
    if np.any(x > 0.999):
        raise SolverError(3, 1e9)
    return np.abs(x[:, 0] - x[:, 1])


def square(x):
    return x[:, 0] ** 2


def test_a_process_pool_with_a_made_distribution_or_an_odd_exception():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        law = stats.make_distribution(stats.gamma)(a=3)
        assert expectation(square, law, workers=pool).estimate == pytest.approx(12)
        with pytest.raises(Exception, match="step 3 left"):
            integrate(diverging, 0, [1, 1], workers=pool)
        assert pool.submit(int).result() == 0


def test_the_command_refuses_a_comparison_as_a_limit_state(frolov):
    outcome = frolov("probability 'x < 0' --mean 0")
    assert outcome.status == 2 and "leave out" in outcome.err
