import csv
import json
import re
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from frolov import Rule, fibonacci_rule, frolov_rule, worst_case_error
from frolov.study import curves, findings, panels, pictures, style
from frolov.study.catalogue import Family
from frolov.study.curves import AVERAGED, EXACT, SAMPLED, Errors, family_curve
from frolov.study.sampling import sampled_error

ODD_NAME = "=$x^$ <b>.csv"


def rows_in(path):
    with open(path, newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_compare_sets_a_file_beside_the_built_in_rules(frolov):
    rule = Rule(np.random.default_rng(0).random((100, 2)))
    rule.save(ODD_NAME)
    rows = frolov(f"compare '{ODD_NAME}' -r 1 --sizes 50:300 -o e.svg -o e.csv --json").json
    errors = {(row["rule"], row["n_nodes"]): row["error"] for row in rows}
    assert errors[ODD_NAME, 100] == worst_case_error(rule, 1)
    assert errors["Fibonacci", 233] == worst_case_error(fibonacci_rule(13), 1)
    assert "order-2 net (Sobol')" in {row["rule"] for row in rows}
    assert rows_in("e.csv")[-1]["rule"] == f"'{ODD_NAME}"
    assert "=$x^$ &lt;b&gt;.csv" in Path("e.svg").read_text()


def test_compare_takes_a_polynomial(frolov):
    rows = frolov("compare chebyshev --polynomial 1,0,-2 --sizes 100:200 --json").json
    assert [row["rule"] for row in rows] == ["chebyshev Frolov", "Frolov, x^2 - 2"]
    assert rows[0]["error"] == rows[1]["error"]


def test_a_plot_without_matplotlib_names_the_extra(frolov, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "improved Frolov" in frolov("compare -d 2 --sizes 64").out
    for line in ("compare -d 2 -o e.png", "reproduce --quick"):
        assert "frolov[plot]" in frolov(line).err
    assert not list(Path().iterdir())


def test_reproduce_writes_every_exhibit_with_its_numbers(frolov):
    fibonacci_rule(8).save("mine.npz")
    assert frolov("reproduce --max-nodes 64 --rule mine.npz -o out --json").json["computed"] > 100
    page = Path("out/index.html").read_text()
    pictures = re.findall(r'src="(\w+)\.png"', page)
    assert len(pictures) == 11
    assert page.count("<table>") == 8
    assert ">x<sup>2</sup> + x − 1</td>" in page
    for name in pictures:
        for file in (name, f"{name}_narrow"):
            assert Path(f"out/{file}.png").read_bytes().startswith(b"\x89PNG")
        assert rows_in(f"out/{name}.csv")
    assert rows_in("out/table_enumeration.csv")[-1]["n_nodes"] == "1048631"
    rows = rows_in("out/all_rules.csv")
    assert {"mine.npz", "order-2 net (Sobol')"} < {row["rule"] for row in rows}
    first = frolov_rule(2, int(rows[0]["parameter"]))
    assert float(rows[0]["error"]) == worst_case_error(first, 2)


@pytest.mark.parametrize("narrow", [False, True])
def test_no_title_of_a_picture_is_clipped(narrow):
    point_sets = partial(pictures.point_sets, Family("net", 2))
    for draw in pictures.equivalent_bases, pictures.four_polynomials, point_sets:
        figure, _ = draw(narrow)
        figure.draw_without_rendering()
        assert all(axes.title.get_window_extent().y1 < figure.bbox.y1 for axes in figure.axes)


def test_finished_values_are_kept_for_their_own_settings_and_version(tmp_path, monkeypatch):
    file, curve = tmp_path / "errors.json", family_curve(Family("improved", 2), (1, 1), 16, 128)
    errors = Errors(file)
    errors.compute(errors.missing([curve])[:3], 1, False)
    assert len(Errors(file).missing([curve])) == len(curve.jobs) - 3 == 1

    for family, orders in [(Family("classical", 2), (1, 1)), (Family("improved", 2), (1, 2))]:
        other = family_curve(family, orders, 16, 128)
        assert len(Errors(file).missing([other])) == len(other.jobs)
    with monkeypatch.context() as patch:
        patch.setattr(curves, "__version__", "another")
        assert len(Errors(file).missing([curve])) == 4
    for damage in (file.read_text()[:50], json.dumps([1])):
        file.write_text(damage)
        assert len(Errors(file).missing([curve])) == 4


def test_a_net_is_known_by_the_content_of_its_matrices(tmp_path):
    file, identities = tmp_path / "nx.txt", set()
    for content in ("one", "another"):
        file.write_text(content)
        identities.add(Family("net", 2, file).identity)
    assert len(identities | {Family("net", 2).identity}) == 3


@pytest.mark.parametrize("name", ["improved", "classical", "sparse-grid", "net"])
def test_members_have_the_sizes_that_were_foreseen(name):
    family = Family(name, 6)
    members = family.members(100, 5000)
    assert len(members) > 1
    assert all(len(family.member(parameter)) == size for parameter, size in members)


@pytest.mark.parametrize(
    ("line", "flag"),
    [
        ("compare improved -d 2 --matrices search", "--matrices"),
        ("compare net -d 2 --generator 1,3", "--generator"),
        ("compare -d 2 --weights last", "--weights"),
        ("compare -d 2 --gamma 2", "--gamma"),
        ("compare -d 2 --box -1:1", "--box"),
        ("compare a.csv b.csv --weights-file a.csv", "--weights-file"),
        ("reproduce --quick --weights last", "--weights"),
        ("reproduce --quick --matrices search", "--matrices"),
    ],
)
def test_a_flag_that_would_have_no_effect_is_refused(frolov, line, flag):
    for name in ("a.csv", "b.csv"):
        fibonacci_rule(5).save(name)
    assert f"{flag} " in frolov(line).err


def test_compare_searches_and_takes_a_rule_on_its_own_box(frolov):
    rule = fibonacci_rule(11)
    np.savetxt("x.txt", 2 * rule.nodes - 1)
    np.savetxt("w.txt", 4 * rule.weights)
    line = "compare x.txt --weights-file w.txt --box -1:1 --matrices search --generator search"
    rows = frolov(f"{line} --sizes 64 --json").json
    assert rows[-1]["error"] == pytest.approx(worst_case_error(rule, 2), rel=1e-6)
    labels = [row["rule"] for row in rows]
    assert labels.count("order-2 net (searched)") == labels.count("rank-1 lattice (searched)") == 1


def test_a_slow_lattice_continues_with_estimates_that_the_plot_marks():
    most = family_curve(Family("improved", 5), (2,) * 5, 2048, 2048).jobs[0].seconds
    curve = family_curve(Family("improved", 5), (2,) * 5, 1024, 8192, reach=most)
    assert [job.method for job in curve.jobs] == [EXACT, EXACT, AVERAGED, AVERAGED]
    errors = Errors()
    errors.compute(errors.missing([curve]), 1, False)
    exact = worst_case_error(frolov_rule(5, 4096), 2)
    assert errors[curve.jobs[2]] == pytest.approx(exact, rel=0.01)
    (row,) = findings.overlaps([curve], errors)[1]
    assert 0 < abs(row["estimate"] / row["exact"] - 1) < 0.01

    (axes,) = panels.draw([panels.Panel("", [curve], (2,) * 5)], errors).axes
    hollow = [line.get_xdata().tolist() for line in axes.lines if line.get_mfc() == "white"]
    assert hollow == [[job.size for job in curve.jobs[2:]]]


def test_a_skewed_lattice_continues_with_sampled_pairs():
    family, orders = Family("classical", 6), (2,) * 6
    most = family_curve(family, orders, 1, 1000).jobs[-1].seconds
    assert family_curve(family, orders, 1, 5000, reach=most).jobs[-1].method == SAMPLED
    rule = family.member(1024)
    exact = worst_case_error(rule, orders)
    assert sampled_error(rule, orders, 1, block=500) == pytest.approx(exact, rel=0.01)
    assert sampled_error(rule, orders, 1, block=len(rule)) == pytest.approx(exact, rel=1e-6)


def test_rates_are_read_off_a_line():
    line = np.array([[1, 1], [2, 1 / 4], [4, 1 / 8], [8, 1 / 32], [16, 1 / 128]])
    assert [findings.onset(line, rate) for rate in (0.9, 1.9, 2.1)] == [1, 4, None]
    assert findings.error_at(line, 3) == pytest.approx(1 / 6)
    assert findings.error_at(line, 32) == pytest.approx(1 / 512)


def test_a_guide_line_passes_under_all_data():
    rng = np.random.default_rng(0)
    lines = [np.column_stack([np.sort(rng.uniform(2, 1e4, k)), rng.random(k)]) for k in (1, 5, 9)]
    guide = style.below(lines, lambda x: x**-2)
    for x, y in np.vstack(lines):
        assert x < guide[0, 0] or findings.error_at(guide, x) < y / 2


def test_no_two_looks_need_colour():
    looks = [style.look(index) for index in range(13)]
    assert len({look["marker"] for look in looks}) == len(looks)


@pytest.mark.parametrize("space", ["periodic", "unanchored"])
def test_compare_measures_in_the_space_that_is_asked_for(frolov, space):
    rule = Rule(np.random.default_rng(0).random((50, 2)))
    rule.save("mine.csv")
    flags = f"-r 1 --space {space} --gamma 1,1e-5 -n 55 --json -o e.svg"
    outcome = frolov(f"compare mine.csv fibonacci improved {flags}")
    errors = {row["rule"]: row["error"] for row in outcome.json}
    for label, measured in [("mine.csv", rule), ("Fibonacci", fibonacci_rule(10))]:
        assert errors[label] == worst_case_error(measured, 1, space=space, gamma=[1, 1e-5])
    assert "poor in this space: improved Frolov" in outcome.err
