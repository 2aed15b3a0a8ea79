import math
from pathlib import Path

import pytest

from frolov import fibonacci_rule, frolov_rule, shift_averaged_error, worst_case_error
from frolov.lattices import enumeration
from frolov.rkhs.target import needed_n
from frolov.study.catalogue import Family


def test_the_shift_average(frolov):
    out = frolov("error --shift-averaged -d 4 -n 1000 -r 2 --digits 4").out
    assert out.splitlines()[-1] == "normalized shift-averaged error  1.145e-03"
    result = frolov("error classical --shift-averaged -d 4 -n 4096 -r 2 --absolute --json").json
    assert result["error"] == pytest.approx(5.13504944e-3 / 720**2)


def test_a_skewed_lattices_average_gets_a_warning(frolov):
    assert "determinant" in frolov("error classical --shift-averaged -d 4 -n 100 -r 2").err


def test_the_target_gives_the_n_that_is_needed(frolov):
    result = frolov("error --target 1e-5 -d 3 -r 2 --shift-averaged --json").json
    n = result["n"]
    assert result["error"] == shift_averaged_error(3, n, 2) <= 1e-5
    assert shift_averaged_error(3, n - 10, 2) > 1e-5
    assert worst_case_error(frolov_rule(3, n), 2) == pytest.approx(1e-5, rel=0.01)
    assert ["n", str(n)] in map(str.split, frolov("error --target 1e-5 -d 3 -r 2").out.split("\n"))


@pytest.mark.parametrize(
    ("d", "r", "target", "flags", "of_the_rule", "space"),
    [
        (6, 6, 0.08, "", {}, "zero-boundary"),
        (4, 2, 0.3, "classical", {"lattice": "classical"}, "zero-boundary"),
        (2, 2, 0.01, "--rng 4", {"rng": 4}, "zero-boundary"),
        (3, 2, 1e-5, "-p 2 --space unanchored", {"periodization": 2}, "unanchored"),
    ],
)
def test_the_targets_rule_meets_it(frolov, d, r, target, flags, of_the_rule, space):
    result = frolov(f"error {flags} --target {target} -d {d} -r {r} --json").json
    rule = frolov_rule(d, result["n"], **of_the_rule)
    assert result["error"] == worst_case_error(rule, r, space=space) <= target
    assert not result["shift_averaged"]


def test_a_target_that_cannot_be_checked_is_called_an_estimate(frolov):
    outcome = frolov("error --target 1e-3 -d 6 -r 2 --max-seconds 0.01")
    assert "an estimate" in outcome.out and "--max-seconds" in outcome.err


@pytest.mark.parametrize("ripple", [0, 0.5])
@pytest.mark.parametrize("target", [100, 2.9, 1e-3, 3.001e-6, 1e-11])
def test_the_search_ends_at_a_crossing_in_few_steps(target, ripple):
    tried = {}

    def error_at(n):
        return tried.setdefault(n, 3 / n**2 * (1 + ripple * math.sin(40 * math.log(n))))

    n, error = needed_n(target, error_at, 2, lambda n: True)
    assert error == tried[n] <= target and len(tried) < 25
    before = max((m for m in tried if m < n), default=0)
    assert n - before <= max(1, n / 100) and tried.get(before, math.inf) > target


def test_a_space_with_weights(frolov):
    line = "error fibonacci --index 12 -r 2 --space unanchored --gamma 1,1/4"
    expected = worst_case_error(fibonacci_rule(12), 2, space="unanchored", gamma=[1, 0.25])
    result = frolov(line + " --json").json
    assert (result["error"], result["space"], result["gamma"]) == (
        expected,
        "unanchored",
        [1, 0.25],
    )
    assert "unanchored" in frolov(line).out


def test_a_rule_in_two_files_on_its_own_box(frolov):
    Path("x.txt").write_text("0\n")
    Path("w.txt").write_text("1\n")
    result = frolov("error x.txt --weights-file w.txt --box -1:1 -r 1 --absolute --json").json
    assert result["error"] == pytest.approx(48**-0.5)


@pytest.mark.parametrize(
    "rule", ["improved -d 7 -n 3e7", "classical -d 9 -n 1000", "sobol -d 9 -m 25"]
)
def test_a_rule_out_of_reach_is_refused_before_it_is_built(frolov, monkeypatch, rule):
    monkeypatch.setattr(enumeration, "collect", pytest.fail)
    monkeypatch.setattr(Family, "member", pytest.fail)
    outcome = frolov(f"error {rule} -r 3 --workers 1")
    assert outcome.status == 2 and "days" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("classical -d 2 -n 9 --lattice minimal", "--lattice does not apply"),
        ("-d 2 -n 9 --box 0:2", "--box does not apply"),
        ("-d 2 -n 9 --gamma 2", "--gamma does not apply"),
        ("-d 2 -n 9 --space korobov", "unknown space"),
        ("-d 2 -n 9 --space periodic --gamma 1,2,3", "gamma has length 3"),
        ("-d 2 -n 9 --digits 0", "digits"),
        ("-d 2 -n 9 --shift-averaged --rng 0", "--rng does not apply"),
        ("-d 2 -n 9 --shift-averaged --space periodic", "--space does not apply"),
        ("-d 2 --shift-averaged", "-n"),
        ("-d 2 -n 9 --shift-averaged -p 1", "--periodization does not apply"),
        ("-d 2 -n 9 -p 1,2,3", "periodization has length 3"),
        ("sobol -d 2 -m 3 -p 1", "--periodization does not apply"),
        ("periodized -d 2 --target 0.1", "give --periodization"),
        ("-d 8 --target 1e-15 -p 2 --space periodic", "roughly"),
        ("-d 1 --target 1e-17 -p 2", "below the rounding"),
        ("-d 2 -n 9 --target 0.1", "-n does not apply"),
        ("-d 2 --target 0", "positive"),
        ("-d 8 --target 1e-30", "roughly"),
        ("sobol -d 2 --target 0.1", "--target does not apply"),
        ("sobol -d 2 -m 3 --weights-file w.txt", "--weights-file does not apply"),
        ("searched-rank1 -d 2 -m 0", "--level does not apply"),
        ("searched-rank1 -d 2 -n 8 --generator 1,3", "--generator does not apply"),
    ],
)
def test_no_flag_is_ignored(frolov, arguments, cause):
    outcome = frolov(f"error {arguments} -r 2")
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert cause in outcome.err
