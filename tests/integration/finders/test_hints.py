import math
import warnings

import hard_kinds
import numpy as np
import pytest
from kinds import Watched, bell, covered, cube, of_columns, space, squares
from problems import field, published

from frolov import IntegrationWarning, expectation, integrate
from frolov.integration.finders.breaks import slabs
from frolov.integration.maps import roots

may_not_converge = pytest.mark.filterwarnings("ignore::frolov.IntegrationWarning")
c = of_columns


@np.errstate(all="ignore")
def test_roots_are_found_in_order_even_close_together():
    gaps = np.array([0.3, 1e-4, -1e-4])

    def functions(lines, s):
        return np.column_stack([(s - 0.41) ** 2 - gaps[lines] * abs(gaps[lines]), np.exp(s) - 2])

    found, owners = roots.roots(functions, 3, np.linspace(0, 1, 9))
    log = math.log(2)
    np.testing.assert_allclose(
        found, [[0.11, log, 0.71], [0.4099, 0.4101, log], [log, np.inf, np.inf]], atol=1e-12
    )
    assert owners.tolist() == [[0, 1, 0], [0, 0, 1], [1, -1, -1]]


@np.errstate(all="ignore")
def roots_on_one_line(function, **options):
    """Returns the roots in (0, 1), and the number of evaluations."""
    watched = Watched(lambda s: function(s[:, 0]))
    found = roots.roots(
        lambda _, s: watched(s[:, None])[:, None], 1, np.linspace(0, 1, 9), **options
    )
    return found[0][0], watched.calls


@pytest.mark.parametrize("places", [np.linspace(0, 1, 9), np.linspace(-8.5, 8.5, 9)])
@pytest.mark.parametrize("size", [1e-200, 1, 1e200])
@np.errstate(all="ignore")
def test_the_closed_form_agrees_with_the_numerical_roots(places, size, monkeypatch):
    first, second, third = np.random.default_rng(0).uniform(-0.3, 1.3, (3, 500)) * np.ptp(places)

    def functions(lines, s):
        s = s - places[0]
        plane, pair = s - first[lines], (s - second[lines]) * (third[lines] - s)
        return size * np.column_stack([plane, pair, plane**2 + 0.01, np.sin(s / 9) - 0.05])

    found, owners = roots.roots(functions, 500, places)
    monkeypatch.setattr(roots, "_EXACT", -1)  # no function passes for a parabola
    expected, expected_owners = roots.roots(functions, 500, places)
    # A parabola's roots are as ill-conditioned as they are close to each other.
    condition = np.maximum(0.02 * np.ptp(places) / np.abs(second - third), 1)[:, None]
    np.testing.assert_allclose(
        found / condition, expected / condition, rtol=0, atol=1e-14 * np.ptp(places)
    )
    np.testing.assert_array_equal(owners, expected_owners)


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda s: s - 0.3, [0.3]),
        (lambda s: (s - 0.3) * (1 + 1e-12 * s), [0.3]),
        (lambda s: (s - 0.3) * (1 - 1e-17 * s), [0.3]),
        (lambda s: (s - 1e-8) * (s - 0.9), [1e-8, 0.9]),
        (lambda s: s * (1 - s), []),
        (lambda s: 0 * s + 2, []),
    ],
)
def test_a_parabola_takes_no_evaluation_beyond_the_scan(function, expected):
    found, calls = roots_on_one_line(function)
    np.testing.assert_allclose(found, expected, rtol=0, atol=2e-16)
    assert calls == 9


@pytest.mark.parametrize("vertex", [0.3, 0.5, 1e-7])
@pytest.mark.parametrize("depth", [1e-12, 1e-16, 0, -1e-16])
def test_near_a_tangent_the_parabola_vanishes_at_its_roots_to_rounding(vertex, depth):
    found, _ = roots_on_one_line(lambda s: (s - vertex) ** 2 - depth)
    np.testing.assert_allclose((found - vertex) ** 2, depth, rtol=0, atol=4e-16)
    assert len(found) or depth < 1e-15


@pytest.mark.filterwarnings("ignore::frolov.IntegrationWarning")
def test_a_break_that_is_a_parabola_at_the_scanned_places_alone_costs_no_truth():
    def beyond(x):
        return x[:, 0] - 0.3 - 0.02 * np.sin(8 * np.pi * x[:, 0]) ** 2 - x[:, 1] / 5

    def width(s):
        return np.clip(5 * beyond(np.column_stack([s, 0 * s])), 0, 1)

    exact = width((np.arange(2**21) + 0.5) / 2**21).mean()
    result = integrate(lambda x: beyond(x) > 0, 0, [1, 1], breaks=beyond, max_evals=2**16)
    assert abs(result.estimate - exact) <= result.error + 1e-11


@pytest.mark.parametrize("most", [9, 10, 11])
def test_the_closed_form_keeps_to_the_budget(most):
    assert roots_on_one_line(lambda s: (s - 0.3) * (s - 0.7), most=most)[1] <= most


def test_a_change_that_rounding_blurs_crowds_out_no_other():
    rng = np.random.default_rng(0)

    def pattern(s):
        blurred = np.where(abs(s - 0.3) < 1e-8, rng.integers(2, 99, len(s)), s > 0.3)
        return np.column_stack([blurred, s > 0.7])

    changes = slabs._changes(pattern, np.linspace(0, 1, 41))
    np.testing.assert_allclose(changes, [0.3, 0.7], rtol=0, atol=1e-14)


@pytest.mark.parametrize(
    ("name", "digits"),
    [
        ("ball-2", 12),
        ("ball-3", 8),
        ("constraint-3", 9),
        ("shortfall-3", 9),
        ("spread-call-8", 10),
        ("spread-digital-3", 10),
        ("failure-6", 5),
        ("distance-3", 12),
        ("potential-3", 10),
    ],
)
def test_the_field_suites_hints(name, digits):
    case = field.case(name, 7)
    result = case.solve(hinted=True, rtol=10.0**-digits, max_evals=2**20)
    assert result.status == "converged"
    assert case.digits(result.estimate) >= digits


def discs(x):
    return np.column_stack([squares(x) - 1, squares(x - [1, 0]) - 1])


# name: integrand, limits, breaks, answer
BROKEN = {
    "a lens": (
        lambda x: np.all(discs(x) < 0, axis=1),
        cube(2, -2, 2),
        discs,
        2 * np.pi / 3 - 3**0.5 / 2,
    ),
    "a list": (
        lambda x: x.max(axis=1),
        cube(3),
        [c(lambda x, y, z: x - y), lambda x: x[:, :2] - x[:, 2:]],
        0.75,
    ),
    "planes": (lambda x: np.abs(x - 0.3).prod(axis=1), cube(4), lambda x: x - 0.3, 0.29**4),
    "the whole plane": (
        lambda x: np.exp(-squares(x)) * (squares(x) < 4),
        space(2),
        lambda x: squares(x) - 4,
        np.pi * (1 - np.exp(-4)),
    ),
    "half lines": (
        c(lambda x, y: np.exp(-x - y) * abs(x - 2 * y)),
        cube(2, 0, np.inf),
        c(lambda x, y: x - 2 * y),
        5 / 3,
    ),
    "variable limits": (
        c(lambda x, y: abs(y - x * x)),
        ([0, 0], [1, c(lambda x: x)]),
        c(lambda x, y: y - x * x),
        7 / 60,
    ),
    "arrays": (
        lambda x: (squares(x) < 1)[:, None] * x * [1, 1j],
        cube(2),
        lambda x: squares(x) - 1,
        [1 / 3, 1j / 3],
    ),
    "a comparison": (
        c(lambda x: np.exp(x) * (x > 0.3)),
        cube(1),
        c(lambda x: x > 0.3),
        np.e - np.exp(0.3),
    ),
    "a pole on the break": (
        c(lambda x, y: np.log(abs(x - y))),
        cube(2),
        c(lambda x, y: x - y),
        -1.5,
    ),
}


@pytest.mark.parametrize("name", BROKEN)
def test_breaks_give_many_digits(name):
    f, (a, b), breaks, exact = BROKEN[name]
    watched = Watched(f)
    signs = [Watched(one) for one in (breaks if isinstance(breaks, list) else [breaks])]
    result = integrate(watched, a, b, breaks=signs, rtol=1e-8, max_evals=2**21)
    np.testing.assert_allclose(result.estimate, exact, rtol=1e-8)
    assert result.n_evals == watched.calls
    assert signs[0].calls <= 30 * result.n_evals


@pytest.mark.parametrize("d", [2, 3, 4, 8])
def test_a_plane_leaves_no_sliver(d):
    def beyond(x):
        return x.sum(axis=1) / d**0.5 - 5

    result = expectation(lambda x: beyond(x) > 0, np.zeros(d), 1, breaks=beyond, rtol=1e-12)
    assert covered(result, math.erfc(5 / 2**0.5) / 2)


def test_a_barely_tilted_plane_leaves_no_sliver():
    def beyond(x):
        return x[:, 0] + 3e-9 * x[:, 1] - 0.3

    result = integrate(lambda x: beyond(x) > 0, *cube(2), breaks=beyond, rtol=1e-12)
    assert covered(result, 0.7 + 1.5e-9)


@pytest.mark.parametrize("hinted", [True, False])
def test_a_far_tail_takes_few_evaluations(hinted):
    def beyond(x):
        return x[:, 0] - 10

    options, costs = {"breaks": beyond if hinted else None, "rtol": 1e-10}, []
    for seed in range(7):
        result = expectation(lambda x: beyond(x) > 0, [0], 1, rng=seed, **options)
        assert result.estimate == pytest.approx(math.erfc(10 / 2**0.5) / 2, rel=1e-10, abs=0)
        costs.append(result.n_evals)
    assert np.median(costs) < 100_000 and max(costs) < 2**20


def test_breaks_with_logarithms_args_and_one_point_at_a_time():
    def f(point, strike):
        return -900 + point.sum() if point.sum() > strike else -math.inf

    options = {"log": True, "args": (1,), "vectorized": False, "rtol": 1e-7}
    result = expectation(f, [0, 0], np.eye(2), breaks=lambda point, k: point.sum() - k, **options)
    assert result.estimate == pytest.approx(-899 + math.log(math.erfc(-0.5) / 2), abs=1e-7)


@may_not_converge
@pytest.mark.parametrize("method", ["auto", "gauss"])
@pytest.mark.parametrize(
    "hint",
    [
        {"breaks": lambda x: squares(x) - 0.999},
        {"breaks": lambda x: squares(x) + 1},
        {"breaks": lambda x: np.sin(9 * x)},
        {"breaks": lambda x: np.sqrt(x[:, 0] - 0.5) - x[:, 1]},
        {"points": [[0.2, 0.2], [5, 5]]},
    ],
)
def test_a_wrong_hint_costs_digits_never_truth(hint, method):
    options = {"max_evals": 2**16, "method": method, **hint}
    results = [integrate(lambda x: squares(x) < 1, *cube(2), rng=s, **options) for s in range(3)]
    # A bias would show in every run. Across a jump, about one lattice in a hundred is outside too.
    assert sum(covered(result, np.pi / 4) for result in results) >= 2
    assert all(result.error < 0.2 for result in results)


@pytest.mark.parametrize(
    ("limits", "points", "exact"),
    [
        (cube(2, -1, 1), [[0, 0]], 8 * math.asinh(1)),
        (([-1, 0], [1, 1]), [0, 0], 4 * math.asinh(1)),
        (cube(2), [[0, 0], [1, 1]], 4 * math.asinh(1)),
    ],
)
def test_the_integrand_is_never_called_at_a_point(limits, points, exact):
    def f(x):
        distances = np.linalg.norm(x[:, None] - np.reshape(points, (-1, 2)), axis=2)
        assert distances.all()
        return (1 / distances).sum(axis=1)

    result = integrate(f, *limits, points=points, rtol=1e-10, max_evals=2**19)
    assert result.estimate == pytest.approx(exact, rel=1e-10)


def test_a_point_and_a_break_together_in_one_dimension():
    f = c(lambda x: abs(x - 0.3) ** -0.5 + (x > 0.6))
    result = integrate(f, 0, 1, points=[0.3], breaks=c(lambda x: x - 0.6), max_evals=2**16)
    assert result.status == "converged" and covered(result, 2 * (0.3**0.5 + 0.7**0.5) + 0.4)


def test_a_singular_point_under_a_normal_law():
    result = expectation(
        lambda x: squares(x - [1, 0, 0]) ** -0.5, [0, 0, 0], np.eye(3), points=[[1, 0, 0]]
    )
    assert result.estimate == pytest.approx(math.erf(0.5**0.5), rel=1e-6)


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize(("width", "mass"), [(1e-3, 0.01), (1e-5, 0.5), (3e-5, -0.001)])
@pytest.mark.parametrize("in_a_corner", [False, True])
def test_a_narrow_peak_at_a_point_is_counted(d, width, mass, in_a_corner):
    point = np.zeros(d) if in_a_corner else np.array([0.37, 0.61, 0.23][:d])
    peak, share = bell(point, width), 0.5**d if in_a_corner else 1
    result = integrate(
        lambda x: np.exp(x.sum(axis=1)) + mass * peak(x), *cube(d), points=[point], rtol=1e-6
    )
    assert result.estimate == pytest.approx((np.e - 1) ** d + share * mass, rel=1e-6)
    assert result.n_evals < 2**20  # no rule that is blind to the peak may take the lead


@pytest.mark.parametrize("d", [1, 2, 3])
def test_a_narrow_peak_at_a_point_beside_a_wide_one(d):
    point = np.array([0.37, 0.61, 0.23][:d])
    wide, narrow = bell(np.zeros(d), 1), bell(point, 1e-4)
    result = integrate(lambda x: wide(x) + 0.01 * narrow(x), *space(d), points=[point], rtol=1e-5)
    assert result.estimate == pytest.approx(1.01, rel=1e-5)


@may_not_converge
@pytest.mark.parametrize("seed", range(101, 105))
def test_a_split_box_is_not_given_up_by_chance(seed):
    case = field.case("distance-3", seed)
    result = case.solve(hinted=True, rtol=1e-13, max_evals=2**20, rng=seed)
    assert case.digits(result.estimate) > 12.5


@pytest.mark.parametrize("at", [0.3, 0.5, 0.0123, 0.777])
def test_one_dimension_needs_no_hint(at):
    for f, exact, rtol in [
        (lambda x: np.exp(x) * (x > at), np.e - np.exp(at), 1e-10),
        (lambda x: np.exp(abs(x - at)), np.expm1(at) + np.expm1(1 - at), 1e-10),
        (lambda x: abs(x - at) ** -0.5, 2 * (at**0.5 + (1 - at) ** 0.5), 1e-6),
    ]:
        result = integrate(c(f), 0, 1, rtol=rtol)
        assert result.n_evals <= 10_000
        assert result.estimate == pytest.approx(exact, rel=rtol)


@pytest.mark.parametrize("name", ["distance-3", "potential-3", "watson-3"])
def test_a_singular_point_needs_no_hint_up_to_three_dimensions(name):
    case = field.case(name, 7)
    assert case.digits(case.solve(rtol=1e-10, max_evals=2**20).estimate) > 10


@pytest.mark.parametrize(
    ("f", "advice"),
    [
        (lambda x: np.asarray(squares(x)) < 1, "a jump: give any in breaks="),
        (lambda x: abs(np.asarray(squares(x)) - 1), "a kink: give any in breaks="),
        (
            lambda x: abs(squares(x) - 1) ** -0.45,
            "give any singular point in points=",
        ),
    ],
)
def test_slow_convergence_names_its_cause(f, advice):
    with pytest.warns(IntegrationWarning, match=advice):
        integrate(f, *cube(2), rtol=1e-12, max_evals=2**15)


@pytest.mark.parametrize(
    ("hint", "cause"),
    [
        ({"breaks": [0.3]}, "give places as points="),
        ({"breaks": lambda x: x.T}, r"must return shape \(7,\) or \(7, m\)"),
        ({"breaks": lambda x: 1j * x}, "real numbers"),
        ({"points": [[0.5, 0.5, 0.5]]}, "length 2"),
        ({"points": [[0.5, np.nan]]}, "finite"),
        ({"points": np.zeros((1001, 2))}, "limit of 1000"),
    ],
)
def test_a_bad_hint_names_its_cause(hint, cause):
    with pytest.raises(ValueError, match=cause):
        integrate(squares, *cube(2), **hint)


@pytest.mark.parametrize(
    ("arguments", "value"),
    [
        ("'x^2 + y^2 < 1' --limits 0:1,0:1", np.pi / 4),
        ("'abs(x - y)' --limits 0:1,0:1", 1 / 3),
        ("'min(x, y, 0.5)' --limits 0:1,0:1", 7 / 24),
        ("'where(x > y^2, x, 2) * sign(y)' --limits 0:1,-0.5:1", 0.4 + 2 / 3 - 0.246875 - 1 / 12),
        ("'max(x + y, 0)' --mean 0,0", np.pi**-0.5),
        ("model.py:f --limits 0:1,0:1 --breaks model.py:g", np.pi / 4),
        ("model.py:f --limits 0:1,0:1 --breaks 'x^2 + y^2 - 1'", np.pi / 4),
        ("'1 / hypot(x, y)' --limits -1:1,-1:1 --points 0,0", 8 * math.asinh(1)),
    ],
)
def test_the_command(frolov, tmp_path, arguments, value):
    model = "def g(x):\n    return (x**2).sum(axis=1) - 1\ndef f(x):\n    return g(x) < 0\n"
    (tmp_path / "model.py").write_text(model)
    result = frolov(f"integrate {arguments} --rtol 1e-10 --max-evals 2^19 --json").json
    assert result["status"] == "converged"
    assert result["estimate"] == pytest.approx(value, rel=1e-10)


def coulomb(x):
    return 1 / np.linalg.norm(x[:, :2] - x[:, 2:], axis=1)


@pytest.mark.parametrize(
    ("f", "limits", "rtol", "exact"),
    [
        (coulomb, cube(4), 1e-3, 4 * math.asinh(1) - 4 * (math.sqrt(2) - 1) / 3),
        (lambda x: coulomb(x) * np.exp(-squares(x)), space(4), 1e-4, math.pi**2.5 / math.sqrt(2)),
        (lambda x: np.abs(x[:, 0] - x[:, 1] / 2 - 0.2) ** -0.5, cube(2), 1e-6, None),
        (lambda x: np.log(np.abs(x[:, 0] - x[:, 1])), cube(2), 1e-9, -1.5),
    ],
)
def test_a_singular_line_or_plane_needs_no_hint(f, limits, rtol, exact):
    exact = exact or 8 / 3 * (0.7**1.5 - 0.2**1.5 + 0.8**1.5 - 0.3**1.5)
    result = integrate(f, *limits, rtol=rtol, rng=5)
    assert result.status == "converged" and covered(result, exact)
    assert result.n_evals < 2**23


def test_a_singular_plane_is_found_once_a_search_has_climbed_it():
    result = integrate(lambda x: coulomb(x) * np.exp(-squares(x)), *space(4), rtol=1e-4, rng=1005)
    assert result.status == "converged" and result.n_evals < 2**22


@pytest.mark.parametrize("seed", [1000, 1008])
@pytest.mark.parametrize("at", [0, 0.3])
def test_the_search_for_modes_gives_a_pole_no_mass_that_it_lacks(at, seed):
    def quadrant(a, b):
        return a * math.asinh(b / a) + b * math.asinh(a / b)

    exact = sum(quadrant(a, b) for a in (1 - at, 1 + at) for b in (1 - at, 1 + at))
    options = {"points": [[at, at]], "rtol": 1e-10, "max_evals": 2**19, "rng": seed}
    result = integrate(lambda x: 1 / np.hypot(*(x - at).T), -1, [1, 1], **options)
    assert result.status == "converged" and covered(result, exact)


def test_a_thin_but_bounded_ridge_is_not_searched_for_a_pole():
    f, limits, exact, _ = hard_kinds.POSTERIORS["thin ridge"]
    results = [integrate(f, *limits, rtol=1e-3, rng=seed) for seed in range(5, 10)]
    assert covered(results[0], exact) and np.median([r.n_evals for r in results]) < 80_000


def test_a_branch_that_takes_over_far_in_a_tail_is_not_called_converged():
    """Its kink lies 4.2 deviations out, where the check's own lattice has no point."""
    case = published.case("RP60")
    for seed in 1017, 0, 1:
        with warnings.catch_warnings(action="ignore"):
            result = case.solve(hinted=True, rtol=3.5e-8, max_evals=2**17, rng=seed)
        assert case.miss(result.estimate) <= case.claimed(result)


@may_not_converge
def test_a_cut_rule_that_does_not_reach_a_sighted_failure_region_says_so():
    """A quarter of the probability lies 5 deviations out, along a coordinate that slabs divide."""
    case = published.case("RP77")
    result = case.solve(hinted=True, rtol=1.7e-3, max_evals=2**17, rng=1126)
    assert case.miss(result.estimate) <= case.claimed(result)


@np.errstate(all="ignore")
def test_a_jump_that_passes_for_a_bend_hides_no_roots():
    def falls_and_jumps(lines, s):
        return np.where(s < 0.49, 0.47 - s, 0.03 - s / 100)[:, None]

    found = roots.roots(falls_and_jumps, 1, np.linspace(0, 1, 9))[0][0]
    assert found == pytest.approx([0.47, 0.49])


@pytest.mark.parametrize("d", [4, 8])
@pytest.mark.parametrize("gap", [0.002, 0.012])
@pytest.mark.parametrize("seed", range(2))
def test_a_cut_that_passes_near_a_corner_leaves_a_kink_between_the_nodes(d, gap, seed):
    def plane(x):
        return 0.9 * x[:, 0] - 1.35 * x[:, 1] - gap

    def f(x):
        return (plane(x) > 0) * np.exp(x[:, 2:].sum(axis=1))

    exact = (0.9 - gap) ** 2 / (2 * 0.9 * 1.35) * (math.e - 1) ** (d - 2)
    with warnings.catch_warnings(action="ignore"):
        result = integrate(f, *cube(d), breaks=plane, rtol=1e-5, max_evals=2**15, rng=seed)
    assert abs(result.estimate - exact) <= result.error
