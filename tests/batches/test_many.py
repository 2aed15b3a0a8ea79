"""Many integrals in one call: their values, their safeguards, their failures and their workers."""

import multiprocessing
import pickle
import tracemalloc
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from functools import partial

import numpy as np
import pytest
from problems import members
from scipy import special, stats
from tqdm import tqdm

from frolov import IntegrationWarning, expectation, expectation_many, integrate_many
from frolov.batches import engine

K = np.linspace(0.5, 4, 9)
CHECK = 560  # points in d = 2
QUICK = 3000  # evaluations, which `integrate` would exceed in d = 2


def decay(x, k):
    return np.exp(-k * x.sum(axis=-1))


def assert_right(results, exact, rtol=1e-6, log=False):
    miss, size = np.abs(results.estimate - exact), 1 if log else np.abs(exact)
    assert results.status == "converged" and results.converged.all()
    assert np.all(miss <= results.error + 1e-13 * size) and np.all(miss <= rtol * size)


@pytest.mark.parametrize(("q", "count"), [(1, 200), (2, 40), (3, 4)])
@pytest.mark.parametrize("link", members.LINKS)
def test_mixed_models(link, q, count):
    batch = members.mixed_model(link, q, count, np.random.default_rng(q))
    assert_right(batch.solve(rtol=1e-5), batch.exact, 1e-5, log=True)


@pytest.mark.parametrize(("q", "count"), [(1, 500), (2, 100)])
def test_a_second_peak_is_found(q, count):
    batch = members.second_peak(q, count, np.random.default_rng(q))
    assert_right(batch.solve(rtol=1e-4), batch.exact, 1e-4, log=True)


def test_a_far_peak_that_outweighs_the_prior_is_found():
    places, z = np.arange(5, 22.0), np.linspace(-10, 30, 40_001)

    def f(z, place):
        return 6 * stats.t.logpdf(z[..., 0], 3, place, 0.02)

    exact = special.logsumexp(f(z[:, None], places[:, None]) + stats.norm.logpdf(z), 1, 1e-3)
    assert_right(expectation_many(f, [0], 1, each=places, log=True), exact, log=True)


def test_the_core_finishes_options_by_itself(monkeypatch):
    monkeypatch.setattr(engine, "_alone", lambda task: pytest.fail("a member was given up"))
    batch = members.option(1, 3000, np.random.default_rng(0))
    assert_right(batch.solve(rtol=1e-3), batch.exact, 1e-3)


@pytest.mark.parametrize(("d", "count"), [(1, 200), (2, 3)])
@pytest.mark.parametrize("kind", members.FACTORS)
def test_sweeps(kind, d, count):
    batch = members.sweep(kind, d, count, np.random.default_rng(d))
    assert_right(batch.solve(), batch.exact)


def test_a_strip_at_a_face_and_a_corner_are_seen():
    width = np.array([1e-5, 1e-4, 1e-3])
    strip = integrate_many(lambda x, w: 1.0 + (x[..., 0] < w), 0, 1, each=width)
    assert_right(strip, 1 + width)
    corner = integrate_many(lambda x, w: 1 + 1e3 * (x.sum(axis=-1) < w), 0, [1, 1], each=([2e-3],))
    assert_right(corner, 1.002)


@pytest.mark.parametrize("d", [1, 2, 4, 6, 7])
def test_every_dimension(d):
    slopes = np.outer([0.2, 0.5], np.ones(d)) / d**0.5
    results = expectation_many(lambda x, s: (x * s).sum(axis=-1), [1] * d, 2, each=slopes, log=True)
    assert_right(results, slopes.sum(axis=1) + (slopes**2).sum(axis=1), log=True)
    assert_right(integrate_many(decay, 0, [1] * d, each=K[:2]), (-np.expm1(-K[:2]) / K[:2]) ** d)


def test_each_member_has_its_own_kind_of_limits():
    inf = np.inf
    a = np.array([[0, 0], [0, -inf], [1, 0], [-inf, -inf], [2, 2], [inf, -1]])
    b = np.array([[1, 2], [inf, 1], [0, 1], [inf, inf], [2, 3], [0, 1]])
    results = integrate_many(lambda x: stats.norm.pdf(x).prod(axis=-1), a, b)
    assert_right(results, (special.ndtr(b) - special.ndtr(a)).prod(axis=1))
    assert results.n_evals[4] == 0


def test_heavy_tails_and_far_or_narrow_peaks_need_only_the_quick_rules():
    places, widths = np.array([0, 300, -40.0]), np.array([1, 1e-3, 50])
    for law in stats.cauchy, stats.norm:
        results = integrate_many(
            lambda x, m, s, law=law: law.logpdf(x[..., 0], m, s),
            -np.inf,
            np.inf,
            each=(places, widths),
            log=True,
        )
        assert_right(results, 0, log=True)
        assert results.n_evals.max() < QUICK


@pytest.mark.parametrize(("df", "rtol"), [(1, 1e-6), (1.5, 1e-8), (3, 1e-8)])
def test_a_heavy_tail_lies_within_the_error(df, rtol):
    rng = np.random.default_rng(0)
    each = rng.normal(0, 5, 200), np.exp(rng.uniform(-2, 2, 200))

    def f(x, centre, scale):
        return stats.t.logpdf(x[..., 0], df, centre, scale)

    results = integrate_many(f, -np.inf, np.inf, each=each, log=True, rtol=rtol)
    assert_right(results, 0, rtol, log=True)


def test_a_narrow_peak_in_a_box_gets_a_centre():
    places = np.array([[0.3, 0.6], [0.8, 0.1]])
    results = integrate_many(
        lambda x, m: stats.norm.logpdf(x, m, 1e-3).sum(axis=-1), 0, [1, 1], each=places, log=True
    )
    assert_right(results, 0, log=True)


def test_a_pole_at_a_limit_other_than_zero_is_not_cut_off():
    with pytest.warns(IntegrationWarning):
        results = integrate_many(
            lambda x: (1 - x[..., 0]) ** -0.9, 0, 1, rtol=1e-3, max_evals=2**15
        )
    assert abs(results.estimate[0] - 10) <= results.error[0]


def test_arrays_complex_values_and_zero_integrals():
    def f(x, k):
        waves = np.exp(1j * k * x[..., 0])
        return np.stack([waves, x[..., 0] ** 2 + 0j, x[..., 1] - 1 + 0j], axis=-1)

    results = expectation_many(f, [0, 1], [[1, 0.5], [0.5, 2]], each=K[:4], atol=1e-9)
    exact = np.column_stack([np.exp(-(K[:4] ** 2) / 2), [1] * 4, [0] * 4])
    assert results.status == "converged" and results.estimate.shape == (4, 3)
    assert np.all(np.abs(results.estimate - exact) <= results.error)


def test_a_singular_covariance_and_one_for_each_member():
    cov = np.array([[[1, 1], [1, 1.0]], [[4, 0], [0, 0]], [[0, 0], [0, 0]]])
    results = expectation_many(lambda x: np.exp(x.sum(axis=-1)), 0, cov)
    assert_right(results, np.exp(cov.sum(axis=(1, 2)) / 2))


def test_a_member_is_not_evaluated_once_it_has_converged():
    counts = np.zeros(2, int)

    def f(x, k, index):
        np.add.at(counts, index[:, 0], x.shape[1])
        return 2 + np.cos(k * x[..., 0])

    results = integrate_many(f, 0, [1, 1], each=([1, 60], [0, 1]))
    assert (results.n_evals == counts).all() and counts[0] - CHECK < 300
    assert 10 * (counts[0] - CHECK) < counts[1] - CHECK


@pytest.mark.parametrize("budget", [100, 700, 5000])
def test_the_budget_holds_and_one_warning_counts_the_members(budget):
    radii = np.array([0.3, 5, 0.6, 0.8])
    with pytest.warns(IntegrationWarning, match=r"of 4 members did not converge \(0,") as caught:
        results = integrate_many(
            lambda x, r: np.sin(30 / (0.01 + np.abs(x - r[..., None]).sum(-1))),
            0,
            [1, 1],
            each=radii,
            max_evals=budget,
        )
    assert len(caught) == 1 and caught[0].filename == __file__
    assert results.status == "not_converged" and results.n_evals.max() <= budget


def test_single_precision_ends_early_and_says_so():
    with pytest.warns(IntegrationWarning, match="rounding"):
        results = integrate_many(lambda x, k: decay(x, k).astype("f4"), 0, 1, each=K, rtol=1e-10)
    assert results.n_evals.max() < QUICK
    assert np.all(np.abs(results.estimate + np.expm1(-K) / K) <= results.error)


def raising(x, k):
    if np.any(k == K[3]):
        raise KeyError("no such cell")
    return decay(x, k)


def undefined(x, k):
    return np.where(k == K[3], np.sqrt(x[..., 0] - 0.5), 1) * decay(x, k)


@pytest.mark.parametrize(("f", "kind"), [(raising, KeyError), (undefined, ValueError)])
@pytest.mark.parametrize("upper", [1, np.inf])
def test_a_member_that_fails_is_named_and_the_others_are_kept(f, kind, upper):
    with pytest.raises(kind, match="member 3") as caught:
        integrate_many(f, 0, upper, each=K)
    partial, others = caught.value.partial_result, np.arange(9) != 3
    assert (partial.converged == others).all() and np.isnan(partial.estimate[3])
    assert partial.estimate[others] == pytest.approx(-np.expm1(-K * upper)[others] / K[others])


def test_ctrl_c_keeps_the_blocks_that_are_done():
    def f(x, k, index):
        if 5000 in index:
            raise KeyboardInterrupt
        return decay(x, k)

    with pytest.raises(KeyboardInterrupt) as caught:
        integrate_many(f, 0, 1, each=(np.ones(6000), np.arange(6000)))
    partial = caught.value.partial_result
    assert partial.converged[0] and not partial.converged[5000] and partial.error[5000] == np.inf


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: integrate_many(decay, 0, np.ones((4, 1)), each=K), "first axes differ"),
        (lambda: integrate_many(decay, [0, 0], [1, 1, 1], each=K), "numbers of coordinates"),
        (lambda: integrate_many(decay, 0, [[1], [np.nan]], each=K[:2]), "NaN for member 1"),
        (lambda: integrate_many(decay, 0, 1, each=(2.0,)), "goes into args"),
        (lambda: integrate_many(decay, 0, 1, each=([[1], [1, 2]],)), "pad them"),
        (lambda: integrate_many(lambda x, k: x[:, 0], 0, 1, each=K), r"x\[..., 0\]"),
        (lambda: integrate_many(lambda x, k: x[..., 0] * k.sum(), 0, 1, each=K), "mixes members"),
        (lambda: integrate_many(lambda x, k: x[..., 0] * k[0], 0, 1, each=K), "mixes members"),
        (lambda: integrate_many(lambda x, k: x[..., 0] * k[:, 0], 0, 1, each=K), "one member at a"),
        (
            lambda: expectation_many(decay, 0, [[[1]], [[-1]]], each=K[:2]),
            "member 1 is not positive",
        ),
        (lambda: expectation_many(decay, 0, [[1, 0], [0.5, 1]], each=K), "not symmetric"),
        (lambda: expectation_many(decay, 0, np.ones((9, 1)), each=K), r"\(B, d, d\)"),
        (
            lambda: integrate_many(
                decay, 0, 1, each=K, start=integrate_many(decay, 0, 1, each=K[:2])
            ),
            "as many",
        ),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("seed", range(5))
def test_a_vector_that_may_be_meant_for_the_members_is_refused(seed):
    def f(x, k):
        return np.exp(-k * x[..., 0])

    k = np.array([1.0, 2, 3])
    with pytest.raises(ValueError, match=r"b\[:, None\].*np.tile\(b, \(3, 1\)\)"):
        integrate_many(f, 0, k, each=(k,), rng=seed)
    with pytest.raises(ValueError, match=r"b\[:, None\]"):
        integrate_many(lambda x: f(x, 1), 0, k, rng=seed)
    with pytest.raises(ValueError, match=r"mean\[:, None\].*np.tile"):
        expectation_many(f, k, 1, each=(k,), rng=seed)
    with pytest.raises(ValueError, match=r"cov\[:, None, None\].*np.diag"):
        expectation_many(f, 0, k, each=(k,), rng=seed)
    assert_right(integrate_many(f, 0, k[:, None], each=(k,), rng=seed), -np.expm1(-k * k) / k)
    assert_right(integrate_many(f, 0, np.tile(k, (3, 1)), each=(k,)), -6 * np.expm1(-k) / k)


def test_a_true_box_works_for_as_many_members_as_coordinates():
    k = np.array([1.0, 2])
    exact = np.prod(-np.expm1(-np.outer(k, k)) / k[:, None], axis=1)
    assert_right(integrate_many(decay, 0, k, each=(k,)), exact)
    strip = integrate_many(lambda x, k: k + (x[..., 1] > 1.999), 0, k, each=(k,), rtol=1e-5)
    assert_right(strip, 2 * k + 0.001, 1e-5)


def test_masked_data_keep_their_masks():
    y = np.ma.masked_equal([[1, 2, -999.0], [1, 2, 3]], -999)
    for data in y, list(y):
        assert_right(expectation_many(lambda z, y: (y + z).sum(-1), 0, 1, each=(data,)), [3, 6])


def test_an_empty_batch():
    for results in (
        integrate_many(decay, 0, [1, 1], each=K[:0], keep_rule=True),
        expectation_many(decay, np.empty((0, 2)), np.empty((0, 2, 2)), each=K[:0], keep_rule=True),
    ):
        assert (
            results.status == "converged"
            and results.estimate.shape == results.n_evals.shape == (0,)
        )
        assert results.nodes.shape == (0, 0, 2)


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: members.mixed_model("Poisson", 2, 20, rng),
        lambda rng: members.sweep("jump", 1, 20, rng),
        lambda rng: members.sweep("kink", 2, 3, rng),
    ],
)
def test_kept_rules_give_the_estimates(make):
    batch = make(np.random.default_rng(0))
    results = batch.solve(keep_rule=True)
    values = batch.f(results.nodes, *(array[:, None] for array in batch.each))
    if batch.log:
        assert special.logsumexp(values, 1, results.weights) == pytest.approx(
            results.estimate, abs=1e-11
        )
    else:
        assert (results.weights * values).sum(axis=1) == pytest.approx(results.estimate, rel=1e-12)


def test_start_spares_the_search():
    batch = members.mixed_model("Poisson", 1, 50, np.random.default_rng(0))
    first = pickle.loads(pickle.dumps(batch.solve()))
    again = batch.solve(start=first)
    assert_right(again, batch.exact, log=True)
    assert (
        again.n_evals.sum() < first.n_evals.sum() and np.median(first.n_evals - again.n_evals) >= 3
    )


def mixed(x, k, cut):
    return decay(x, k) * (x[..., 0] < cut)


MIXED = np.linspace(0.5, 2, 1500), np.where(np.arange(1500) % 700, 2, 0.4)


def test_workers_leave_the_bits_unchanged(capsys, monkeypatch, offset):
    distributed = pytest.importorskip("distributed")
    monkeypatch.undo()  # the offset would not reach other processes
    monkeypatch.setattr("tqdm.auto.tqdm", partial(tqdm, mininterval=0, miniters=1))  # every step
    alone = integrate_many(mixed, 0, [1, 1], each=MIXED, rng=offset, progress=True)
    assert "1500 members: 100%" in capsys.readouterr().err
    with (
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes,
        distributed.Client(processes=False, n_workers=2, dashboard_address=None) as client,
    ):
        for pool in 2, processes, client.get_executor():
            results = integrate_many(mixed, 0, [1, 1], each=MIXED, rng=offset, workers=pool)
            assert np.array_equal([*results, results.n_evals], [*alone, alone.n_evals])


def test_a_task_holds_only_its_members_data():
    sizes, data = [], np.ones((20_000, 10))

    class Weighing(Executor):
        def submit(self, function, task):
            sizes.append(sum(array.nbytes for array in task.members.each))
            (future := Future()).set_result(function(task))
            return future

    integrate_many(lambda x, a: x[..., 0] * a[..., 0], 0, 1, each=data, workers=Weighing())
    assert len(sizes) > 3 and sum(sizes) == data.nbytes


def test_memory_does_not_grow_with_the_points_of_all_members():
    tracemalloc.start()
    results = integrate_many(decay, 0, 1, each=np.ones(50_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * results.n_evals.sum() / 5


def stock(z):
    return 100 * np.exp(0.2 * z[..., 0] - 0.02)


def below(price):
    return special.ndtr((np.log(price / 100) + 0.02) / 0.2)


def call_price(strike):
    return 100 * special.ndtr((np.log(100 / strike) + 0.02) / 0.2) - strike * (1 - below(strike))


@pytest.mark.parametrize("seed", range(10))
def test_windows_and_butterflies_on_a_bond(seed):
    strikes = np.array([112.0, 119, 126, 140])

    def window(z, k):
        return 100 + 10 * ((stock(z) > k) & (stock(z) < k + 5))

    def butterfly(z, k):
        return 100 + np.maximum(2.5 - np.abs(stock(z) - k), 0)

    exact = 100 + 10 * (below(strikes + 5) - below(strikes))
    assert_right(expectation_many(window, [0], 1, each=(strikes,), rng=seed), exact)
    exact = 100 + call_price(strikes - 2.5) - 2 * call_price(strikes) + call_price(strikes + 2.5)
    assert_right(expectation_many(butterfly, [0], 1, each=(strikes,), rng=seed), exact)


@pytest.mark.parametrize("seed", range(10))
def test_narrow_features_and_faint_jumps_on_an_interval(seed):
    c = np.random.default_rng(seed).uniform(0.05, 0.95, 100)

    def solve(f):
        return integrate_many(lambda x, c: f(x[..., 0], c), 0, 1, each=(c,), rng=seed)

    assert_right(solve(lambda x, c: 1.0 + (np.abs(x - c) < 0.005)), 1.01)
    assert_right(solve(lambda x, c: 1 + np.exp(-((x - c) ** 2) / 2e-6)), 1 + (2e-6 * np.pi) ** 0.5)
    single = solve(lambda x, c: (np.exp(x) + 0.001 * (x > c)).astype("f4"))
    assert_right(single, np.e - 1 + 0.001 * (1 - c))


@pytest.mark.parametrize("seed", range(10))
def test_the_lines_follow_a_half_plane_into_the_tails(seed):
    result = expectation(lambda z: np.asarray(z).sum(1) / 2**0.5 > 3, [0, 0], 1, rng=seed)
    assert result.status == "converged" and abs(result.estimate - special.ndtr(-3)) <= result.error


def test_points_for_all_members_or_for_each():
    c = np.array([0.3, 0.6180339])
    peak = integrate_many(
        lambda x, c: np.exp(x[..., 0]) + 1e5 * np.exp(-(((x[..., 0] - c) / 1e-6) ** 2)),
        0,
        1,
        each=(c,),
        points=c[:, None, None],
    )
    assert_right(peak, np.e - 1 + 0.1 * np.pi**0.5)
    pole = expectation_many(lambda z, k: k / np.hypot(*z.T).T, [0, 0], 1, each=c, points=[0, 0])
    assert_right(pole, c * (np.pi / 2) ** 0.5)
    with pytest.raises(ValueError, match=r"\(2, m, 1\) for each"):
        integrate_many(decay, 0, 1, each=c, points=np.ones((3, 1, 1)))


@pytest.mark.parametrize("rtol", [1e-5, 1e-7])
def test_a_floor_far_in_a_normal_tail(rtol):
    floors = np.linspace(2, 6, 201)
    exact = stats.norm.pdf(floors) + floors * stats.norm.cdf(floors)
    results = expectation_many(
        lambda z, floor: np.maximum(z[..., 0], floor), [0], 1, each=(floors,), rtol=rtol
    )
    assert results.status == "converged"
    assert np.all(np.abs(results.estimate - exact) <= results.error)


@pytest.mark.parametrize("rtol", [1e-4, 1e-6])
def test_a_kink_in_the_tail_of_a_likelihood_lies_within_the_error(rtol):
    rng = np.random.default_rng(3)
    a, b = rng.uniform(3.5, 5.5, 200), rng.uniform(0.5, 1, 200)
    below, above = (s * a / b + special.log_ndtr(-s * a - 1 / b) for s in (-1, 1))
    result = expectation_many(
        lambda x, a, b: -np.abs(x[..., 0] - a) / b, [0], 1, each=(a, b), log=True, rtol=rtol
    )
    misses = np.abs(result.estimate - 1 / (2 * b * b) - np.logaddexp(below, above))
    assert np.all(misses <= rtol) and np.mean(misses > result.error) < 0.02
