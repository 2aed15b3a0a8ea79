"""`compare`, in Python and as a command."""

import io
import pickle
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.stats import qmc

from frolov import Rule, compare, frolov_rule, sparse_grid_rule, worst_case_error
from frolov.cli.families import groups_by_name
from frolov.rules.gauss import gauss_rule

HALTON = qmc.Halton(2, scramble=False).random(300)


def curves(rows):
    labels = dict.fromkeys(row["rule"] for row in rows)
    return {
        label: {r["n_nodes"]: r["error"] for r in rows if r["rule"] == label} for label in labels
    }


def test_each_kind_of_family_is_one_curve():
    grids = [gauss_rule(2, order) for order in (9, 3, 5, 3)]
    families = {"grids": grids, "Halton": lambda n: HALTON[:n], "one": HALTON, "F": "fibonacci"}
    result = compare(families, [1, 2], sizes=[60, 16, 1000], space="periodic", gamma=[1, 0.5])
    found = curves(result.table)
    sizes = {label: list(curve) for label, curve in found.items()}
    assert sizes == {
        "grids": [9, 25, 81],
        "Halton": [16, 60, 300],
        "one": [300],
        "F": [13, 55, 987],
    }
    expected = worst_case_error(Rule(HALTON[:60]), [1, 2], space="periodic", gamma=[1, 0.5])
    assert found["Halton"][60] == expected
    assert pickle.loads(pickle.dumps(result)) == result
    assert len(str(result).splitlines()) == 11


@pytest.mark.parametrize(("space", "d", "r"), [("unanchored", 2, 3), ("periodic", 4, 2)])
def test_frolovs_rule_takes_the_best_power(space, d, r):
    for row in compare({"ours": "frolov"}, r, d=d, sizes=[20, 500], space=space).table:
        rules = (frolov_rule(d, row["parameter"], periodization=p) for p in range(9))
        errors = [worst_case_error(rule, r, space=space) for rule in rules]
        assert (row["error"], row["periodization"]) == (min(errors), np.argmin(errors))


def test_the_usual_rules_suit_the_space(frolov):
    outcome = frolov("compare -d 2 --space periodic --sizes 100:200 --json")
    grid = sparse_grid_rule(2, 5, boundary=True)
    expected = worst_case_error(grid, 2, space="periodic")
    assert curves(outcome.json)["sparse grid with boundary"] == {len(grid): expected}
    unanchored = frolov("compare -d 2 --space unanchored --sizes 100:200 --json")
    for found in outcome, unanchored:
        assert {"periodized Frolov", "rank-1 lattice (tent map)"} < set(curves(found.json))
        assert not found.err
    fixed = frolov("compare minimal -d 2 --space unanchored --sizes 128 -p 2 --json")
    single = frolov("error minimal -d 2 -n 128 -r 2 --space unanchored -p 2 --json").json
    assert fixed.json[0]["error"] == single["error"] and not fixed.err
    best = frolov("error periodized -d 2 -n 128 -r 2 --space unanchored --json").json
    assert best["error"] == unanchored.json[0]["error"]


def test_a_gauss_product_is_exact_up_to_its_degree():
    assert gauss_rule(3, 2).integrate(lambda x: x.prod(axis=1) ** 3) == pytest.approx(1 / 64)


def test_the_plot_goes_on_the_users_axes_and_labels_stay_text():
    labels = ["_first", r"$\nosuch$ & 100%", *(f"rule {k}" for k in range(16))]
    families = {label: [HALTON[k : 20 + k], HALTON[k : 40 + k]] for k, label in enumerate(labels)}
    left, right = Figure().subplots(1, 2)
    right.plot([20, 40], [1, 1], label="theirs")
    assert compare(families, 1).plot(right) is right and not left.lines
    assert [text.get_text() for text in right.get_legend().get_texts()][:19] == ["theirs", *labels]
    drawn = [line for line in right.lines if line.get_label() in labels]
    assert len({(line.get_color(), line.get_marker()) for line in drawn}) == len(drawn) == 18
    assert all(line.get_xdata().tolist() == [20, 40] and line.get_ls() != "None" for line in drawn)
    right.figure.savefig(io.BytesIO(), format="svg")


@pytest.mark.parametrize(
    ("rules", "options", "cause"),
    [
        ([HALTON], {}, "dict from labels"),
        ({}, {}, "dict from labels"),
        ({"a": []}, {}, "'a' is empty"),
        ({"a": 5}, {}, "'a' holds 5, which is no rule"),
        ({"a": (HALTON, np.ones(300))}, {}, r"give Rule\(nodes, weights\)"),
        ({"a": lambda n: None}, {}, "'a' returns None"),
        ({"a": "sobel"}, {"d": 2}, "did you mean sobol"),
        ({"a": "sobol"}, {}, "give their dimension"),
        ({"a": [HALTON, HALTON[:, :1]]}, {}, "d = 1, not 2"),
        ({1: HALTON, "1": HALTON}, {}, "two labels"),
        ({"a": "sobol"}, {"d": 2, "sizes": [0]}, "each of the sizes"),
        ({"a": "sobol"}, {"d": 2, "sizes": []}, "sizes is empty"),
        ({"a": "sobol"}, {"d": 9, "sizes": [2**26]}, "days"),
        ({"a": HALTON}, {"gamma": 2}, "gamma does not apply"),
    ],
)
def test_a_bad_family_is_named(rules, options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        compare(rules, 2, **options)


def test_fourteen_files_make_two_curves(frolov):
    for k in range(2, 9):
        gauss_rule(2, k).save(f"gauss_d2_{k}.csv")
        Rule(HALTON[: 2**k]).save(f"halton{2**k}.npz")
    files = " ".join(map(str, Path().iterdir()))
    found = curves(frolov(f"compare {files} fibonacci --sizes 64 -r 1 --json -o e.pdf").json)
    assert list(found["gauss_d2_*.csv"]) == [k * k for k in range(2, 9)]
    assert found["halton*.npz"][256] == worst_case_error(Rule(HALTON[:256]), 1) and len(found) == 3
    assert b"Type3" not in Path("e.pdf").read_bytes()

    grouped = frolov("compare sobol --group 'a=b=g*[23].csv,halton16.npz' --sizes 8 -r 1 --json")
    assert list(curves(grouped.json)["a=b"]) == [4, 9, 16]
    prefixes = curves(frolov("compare halton256.npz --prefixes --sizes 4:999 -r 1 --json").json)
    assert prefixes["halton256.npz"] == found["halton*.npz"]
    assert "unequal weights" in frolov("compare gauss_d2_8.csv --prefixes").err
    assert "no file matches" in frolov("compare --group a=nothing*").err


@pytest.mark.parametrize(
    ("sizes", "labels"),
    [
        ({f"o{a}_m{m}.txt": 2**m for a in (2, 3) for m in (4, 5, 6)}, ["o2_m*.txt", "o3_m*.txt"]),
        ({f"m{m}_n{2**m}.h5": 2**m for m in (4, 5, 6)}, ["m*_n*.h5"]),
        ({f"{a}/{n}.csv": n for a in "ab" for n in (4, 5, 6)}, ["a/*.csv", "b/*.csv"]),
        ({f"seed{k}.csv": 64 for k in range(3)}, ["seed0.csv", "seed1.csv", "seed2.csv"]),
        ({"x/rule1.csv": 8, "x/rule2.csv": 9}, ["rule1.csv", "rule2.csv"]),
    ],
)
def test_which_files_belong_together(sizes, labels):
    assert list(groups_by_name(sizes)) == labels


def test_a_refused_name_makes_no_folder(frolov, tmp_path):
    assert "must end in" in frolov("compare -d 2 -o new/errors.doc").err
    assert not (tmp_path / "new").exists()
