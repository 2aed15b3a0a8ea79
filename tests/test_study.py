import csv
import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest

from frolov import Rule, fibonacci_rule, frolov_rule, worst_case_error
from frolov.study import curves
from frolov.study.catalogue import Family
from frolov.study.curves import Errors, family_curve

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
    assert len(pictures) == 13
    for name in pictures:
        assert Path(f"out/{name}.png").read_bytes().startswith(b"\x89PNG")
        assert rows_in(f"out/{name}.csv")
    assert rows_in("out/table_enumeration.csv")[-1]["n_nodes"] == "1048631"
    rows = rows_in("out/all_rules.csv")
    assert {"mine.npz", "order-2 net (Sobol')"} < {row["rule"] for row in rows}
    first = frolov_rule(2, int(rows[0]["parameter"]))
    assert float(rows[0]["error"]) == worst_case_error(first, 2)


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
