import _thread
import signal
import threading
import time

import numpy as np
import pytest
from algorithm1 import algorithm1
from reference import assert_same_points, rows

from frolov import Lattice, count_points, frolov_rule, iter_points
from frolov.lattices.chebyshev_search import ChebyshevSearch
from frolov.lattices.enumeration import stream
from frolov.lattices.facet_search import FacetSearch
from frolov.lattices.placement import in_unit_cube, spacing

LATTICES = [
    *(Lattice.named("improved", d) for d in range(1, 11)),
    *(Lattice.named("classical", d) for d in range(1, 6)),
    *(Lattice.named("chebyshev", d) for d in (2, 4, 8)),
    *(Lattice.named("minimal", d) for d in (4, 6, 8)),
    Lattice.from_polynomial([1, 0, -1000003]),
    Lattice.from_polynomial([1, -7, -30, 11]),
]
every_lattice = pytest.mark.parametrize("lattice", LATTICES, ids=lambda x: str(x.polynomial))


def by_algorithm1(lattice, scale, origin, lower, upper):
    width = upper - lower
    basis = lattice.basis * (scale / width)[:, None]
    return (algorithm1(basis, (origin - lower) / width - 0.5) + 0.5) * width + lower


@pytest.mark.parametrize("row", rows("point_counts.csv"), ids=lambda row: "-".join(row.values()))
def test_reference_counts(row):
    d, n, lattice = int(row["d"]), int(row["n"]), row["lattice"]
    assert count_points(d, n, lattice=lattice, workers=2) == int(row["points"])
    assert len(frolov_rule(d, n, lattice=lattice)) == int(row["points"])


@every_lattice
def test_rules_have_the_nodes_of_algorithm_1(lattice):
    rng, d = np.random.default_rng(lattice.d), lattice.d
    for seed in (None, None, 1, 2, 3):
        n = float(np.exp(rng.uniform(-1, 8)))
        rule = frolov_rule(d, n, lattice=lattice, rng=seed)
        placed = in_unit_cube(lattice.polynomial, n, seed and np.random.default_rng(seed))
        expected = by_algorithm1(lattice, placed.scale, placed.origin, np.zeros(d), np.ones(d))
        assert_same_points(rule.nodes, expected)
        assert np.all(rule.weights == 1 / n)


@every_lattice
def test_boxes_have_the_points_of_algorithm_1(lattice):
    rng, d = np.random.default_rng(lattice.d), lattice.d
    for spread in (0.1, 0.5, 2):
        n, log_widths = float(np.exp(rng.uniform(0, 7))), rng.uniform(-spread, spread, d)
        lower = rng.uniform(-5, 5, d)
        upper = lower + np.exp(log_widths - log_widths.mean())
        scale = np.full(d, spacing(lattice.polynomial, n))
        expected = by_algorithm1(lattice, scale, np.zeros(d), lower, upper)
        assert_same_points(lattice.points_in_box(n, lower, upper), expected)


@pytest.mark.parametrize("seed", [None, 5])
@pytest.mark.parametrize(
    ("name", "d", "n"),
    [
        ("improved", 1, 40000),
        ("improved", 2, 50000.5),
        ("improved", 5, 30000),
        ("improved", 9, 20000),
        ("improved", 13, 20000),
        ("classical", 6, 1024),
        ("chebyshev", 16, 20000),
        ("chebyshev", 32, 16),
    ],
)
def test_the_array_is_the_same_for_any_workers_and_batch_size(name, d, n, seed):
    nodes = frolov_rule(d, n, lattice=name, rng=seed).nodes
    for workers in (2, 3, 7):
        assert np.array_equal(
            frolov_rule(d, n, lattice=name, rng=seed, workers=workers).nodes, nodes
        )
    for size in (1, 7, 1000, 10**12):
        batches = list(iter_points(d, n, lattice=name, rng=seed, batch_size=size))
        assert all(len(batch) == size for batch in batches[:-1])
        assert np.array_equal(np.concatenate([np.empty((0, d)), *batches]), nodes)


@pytest.mark.parametrize("seed", [None, 1, 2])
@pytest.mark.parametrize(("d", "n"), [(8, 0.5), (8, 5000), (16, 3), (16, 3000)])
def test_the_two_searches_agree(d, n, seed):
    polynomial = Lattice.named("chebyshev", d).polynomial
    placement = in_unit_cube(polynomial, n, seed and np.random.default_rng(seed))
    found = [
        np.concatenate(
            [np.empty((0, d))]
            + [batch for piece in search.split(5) for batch in stream(search, piece, 999)]
        )
        for search in (ChebyshevSearch(placement), FacetSearch(placement))
    ]
    assert_same_points(*found)


def test_nodes_in_32_dimensions_are_distinct_points_of_the_lattice():
    lattice = Lattice.named("chebyshev", 32)
    nodes = frolov_rule(32, 16, lattice=lattice).nodes
    k = np.linalg.solve(lattice.basis * spacing(lattice.polynomial, 16), (nodes - 0.5).T)
    assert np.abs(k - k.round()).max() < 1e-9
    assert len(np.unique(k.round().astype(int), axis=1).T) == 6371
    assert_same_points(lattice.points_in_box(16, -0.5, 0.5) + 0.5, nodes)


def test_points_on_a_face_are_left_out_on_both_sides():
    for n in (2, 4, 6, 10, 98, 1000):
        assert np.sort(frolov_rule(1, n).nodes[:, 0]) == pytest.approx(np.arange(1, n) / n)
    nodes = frolov_rule(3, 392).nodes
    assert nodes.min() > 1e-6
    assert_same_points(nodes, 1 - nodes)
    assert count_points(3, 392) == count_points(3, 391.9999) < count_points(3, 392.0001)


def test_a_randomized_rule_is_unbiased():
    def f(x):
        return np.exp(x.sum(axis=1))

    values = [frolov_rule(3, 20, rng=seed).integrate(f) for seed in range(1500)]
    assert abs(np.mean(values) - (np.e - 1) ** 3) < 4 * np.std(values) / len(values) ** 0.5


@pytest.mark.parametrize("n", [0, -1, float("nan"), float("inf"), "9", None])
@pytest.mark.parametrize("function", [frolov_rule, count_points, iter_points])
def test_a_bad_n_is_named(function, n):
    with pytest.raises(ValueError, match="n must be a positive"):
        function(2, n)


def test_what_is_too_large_is_refused():
    with pytest.raises(MemoryError, match="iter_points"):
        frolov_rule(6, 1e12)
    with pytest.raises(ValueError, match="days"):
        count_points(32, 1e12, lattice="chebyshev")
    with pytest.raises(ValueError, match="days"):
        count_points(14, 1024, lattice="classical")
    with pytest.raises(MemoryError, match="iter_points"):
        frolov_rule(11, 1024, lattice="classical")  # 8.8e11 nodes
    assert next(iter_points(6, 1e15, batch_size=10)).shape == (10, 6)


def test_bad_boxes_are_refused():
    lattice = Lattice.named("improved", 2)
    for lower, upper in [([0, 0, 0], 1), (0, [1, np.nan]), (0, np.inf), (1, 0)]:
        with pytest.raises(ValueError, match="lower|upper"):
            lattice.points_in_box(10, lower, upper)
    with pytest.raises(ValueError, match="dimension 2 only"):
        frolov_rule(3, 10, lattice=lattice)


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_ends_an_enumeration_and_its_threads(workers, request):
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's & ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    count_points(10, 10)
    before = threading.active_count()
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        count_points(10, 1e11, workers=workers)  # would take many minutes
    deadline = time.monotonic() + 30
    while threading.active_count() > before and time.monotonic() < deadline:
        time.sleep(0.01)
    assert threading.active_count() <= before
