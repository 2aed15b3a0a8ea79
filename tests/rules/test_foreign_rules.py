"""Rules as other programs write them, and files on other machines."""

import gzip
import hashlib
import io
import os
import sys
import threading
from itertools import product
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from numpy.polynomial.hermite import hermgauss
from numpy.polynomial.hermite_e import hermegauss
from scipy.integrate import lebedev_rule
from scipy.io import savemat

from frolov import Rule, frolov_rule, worst_case_error
from frolov.cli.rule_file import load_rule
from frolov.rules.readers import reading

pytestmark = pytest.mark.usefixtures("frolov")  # for its empty folder

_X, _W = np.polynomial.legendre.leggauss(3)
NODES, WEIGHTS = np.array([*product(_X, _X)]), np.outer(_W, _W).ravel()  # Gauss's, on [-1, 1]²
UNIT = (NODES + 1) / 2


def load(text, **options):
    Path("rule.txt").write_text(text)
    return Rule.load("rule.txt", **options)


def assert_gauss(rule):
    assert rule.nodes == pytest.approx(UNIT, abs=1e-15)
    assert rule.integrate(lambda x: x[:, 0] ** 5 * x[:, 1] ** 2) == pytest.approx(1 / 18, rel=1e-14)


def test_nodes_weights_and_corners_in_three_files():
    np.savetxt("x.txt", NODES * [1, 2] + [0, 2])
    np.savetxt("w.txt", 2 * WEIGHTS)
    np.savetxt("r.txt", [[-1, 0], [1, 4]])
    assert_gauss(Rule.load("x.txt", weights_file="w.txt", box="r.txt"))
    assert_gauss(Rule.load("x.txt", weights_file="w.txt", box=([-1, 0], [1, 4])))
    assert_gauss(load_rule("x.txt", None, Path("w.txt"), "-1:1,0:2^2"))
    with pytest.raises(ValueError, match="coordinate 2 .*outside the given box"):
        Rule.load("x.txt", weights_file="w.txt", box=(-1, 1))
    np.savetxt("w.txt", WEIGHTS[1:])
    with pytest.raises(ValueError, match="wrong length"):
        Rule.load("x.txt", weights_file="w.txt", box="r.txt")


def test_a_rule_on_another_box_is_told_of_the_box():
    np.savetxt("rule.txt", np.column_stack([NODES, WEIGHTS]))
    with pytest.raises(ValueError, match="--box -1:1") as caught:
        Rule.load("rule.txt")
    assert "--weights" not in str(caught.value)
    assert_gauss(Rule.load("rule.txt", box=(-1, 1), weights="last"))
    with pytest.warns(UserWarning, match="column 3 sums to the box's volume"):
        assert_gauss(Rule.load("rule.txt", box=(-1, 1)))


@pytest.mark.parametrize("box", [(1, -1), (0, np.inf), 3, (0, 1, 2), ([0, 0, 0], [1, 1, 1])])
def test_a_bad_box(box):
    with pytest.raises(ValueError, match="box"):
        load("x y\n0.5 0.25", box=box)


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("nodes", [UNIT, UNIT.T], ids=["rows", "columns"])
def test_matlab(nodes, packed):
    savemat("rule.mat", {"X": nodes, "w": WEIGHTS / 4, "n": 9}, do_compression=packed)
    assert_gauss(Rule.load("rule.mat"))
    Path("rule.mat").write_bytes(Path("rule.mat").read_bytes()[:200])
    with pytest.raises(ValueError, match="truncated"):
        Rule.load("rule.mat")


def test_excel(monkeypatch):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [["Gauss"], [], ["x", "y", "Weight"], *np.c_[UNIT, WEIGHTS / 4].tolist()]:
        book.active.append([None, *row])
    book.save("rule.xlsx")
    assert_gauss(Rule.load("rule.xlsx"))
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"frolov\[excel\]"):
        Rule.load("rule.xlsx")


def test_our_own_json(frolov):
    rule, made = load(frolov("points -d 3 -n 100.5 --json").out), frolov_rule(3, 100.5)
    assert np.array_equal(rule.nodes, made.nodes)
    assert (rule.weights.tolist(), rule.origin) == (made.weights.tolist(), made.origin)


@pytest.mark.parametrize(
    ("kind", "body", "size", "points"),
    [
        ("lattice rule", "2 # dimensions\n5 # n\n1\n2", 5, [[k, 2 * k % 5] for k in range(5)]),
        ("digital net in base 2", "2\n2\n3\n4 2\n4 6", 4, [[0, 0], [2, 2], [1, 3], [3, 1]]),
        # The digits 10 and 10 weave to 1100; 01 and 11 to 0111.
        (
            "digital net in base 2",
            "1\n2 # Interlacing factor\n2\n2\n2\n2 1\n2 3",
            16,
            [[0], [12], [7], [11]],
        ),
        # 1/(x² + x + 1) is 0.011011... over GF(2).
        ("polynomial lattice rule in base 2", "2\n2\n7\n1\n2", 4, [[0, 0], [1, 3], [3, 2], [2, 1]]),
    ],
)
def test_latnet_builder(kind, body, size, points):
    text = f"# Input Command Line: -d 2\n# Merit: 0.5\n# Parameters for a {kind}\n{body}\n"
    rule = load(text)
    assert rule.nodes == pytest.approx(np.divide(points, size), abs=1e-15)
    assert rule.weights.sum() == pytest.approx(1)
    with pytest.raises(ValueError, match="truncated"):
        load(text.rsplit("\n", 2)[0])


def test_a_first_row_of_fractions_is_a_node():
    assert load("1/3 1/3\n0.75 0.5\n0.25 0.875").nodes[0].tolist() == [1 / 3, 1 / 3]


def test_w_after_x_y_z():
    nodes = np.random.default_rng(0).random((50, 4))
    np.savetxt("rule.csv", nodes, delimiter=",", header="x,y,z,w", comments="")
    with pytest.warns(UserWarning, match="fourth coordinate"):
        assert np.array_equal(Rule.load("rule.csv").nodes, nodes)
    assert Rule.load("rule.csv", weights="w").d == 3
    nodes[:, 3] = 1 / 50
    np.savetxt("rule.csv", nodes, delimiter=",", header="x,y,z,w", comments="")
    assert Rule.load("rule.csv").d == 3


def test_one_node_a_column():
    np.savetxt("rule.txt", np.vstack([UNIT.T, WEIGHTS / 4]))
    with pytest.warns(UserWarning, match="read with one node a column"):
        assert_gauss(Rule.load("rule.txt"))
    np.savetxt("rule.txt", UNIT.T)
    with pytest.warns(UserWarning, match="2 nodes in d = 9.*transpose"):
        Rule.load("rule.txt", weights="none")


def test_a_header_alone():
    with pytest.raises(ValueError, match="a header, but no row"):
        load("x,y,w\n")
    with pytest.warns(UserWarning, match="a header, but no row"):  # an earlier release's empty rule
        assert load("x1,x2,weight\n").nodes.shape == (0, 2)


@pytest.mark.parametrize("fault", ["", "# the end", "0.5,2,0.5", "0.5,one,0.5", "0.5,0.5"])
def test_a_long_table_is_read_as_a_short_one(fault):
    rule = frolov_rule(2, 10000)
    rule.save("rule.csv")
    text = Path("rule.csv").read_text() + fault
    if fault.startswith("0"):
        with pytest.raises(ValueError, match=f"line {len(rule) + 2} "):
            load(text)
    else:
        assert np.array_equal(load(text).nodes, rule.nodes)


@pytest.mark.parametrize("name", ["rule.gz", "rule.npz", "rule.mat"])
def test_the_unpacked_size_has_a_limit(name, monkeypatch):
    nodes = np.zeros((10**5, 2))
    Path("rule.gz").write_bytes(gzip.compress(b"0.5,0.5\n" * len(nodes)))
    np.savez_compressed("rule.npz", nodes=nodes)
    savemat("rule.mat", {"nodes": nodes}, do_compression=True)
    monkeypatch.setattr(reading, "UNPACKED_BYTES", 1 << 16)
    with pytest.raises(ValueError, match="too large when unpacked"):
        Rule.load(name)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="there are no named pipes")
@pytest.mark.parametrize("suffix", [".npz", ".npy", ".csv"])
def test_through_a_pipe(suffix):
    os.mkfifo(pipe := f"pipe{suffix}")
    writer = threading.Thread(target=Rule(UNIT).save, args=[pipe])
    writer.start()
    assert np.array_equal(Rule.load(pipe).nodes, UNIT)
    writer.join()


def test_a_read_only_file_is_not_replaced(frolov):
    path = Path("rule.csv")
    path.write_text("old")
    path.chmod(0o444)
    with pytest.raises(PermissionError, match="read-only"):
        Rule(UNIT).save(path)
    assert "read-only" in frolov("points -d 2 -n 10 -o rule.csv").err
    assert (path.read_text(), os.listdir()) == ("old", ["rule.csv"])


def test_a_saved_rule_has_the_same_bytes_on_windows(monkeypatch):
    def checksum():
        Rule(UNIT).save("rule.npz")
        return hashlib.sha256(Path("rule.npz").read_bytes()).digest()

    here = checksum()
    monkeypatch.setattr(sys, "platform", "win32")
    assert checksum() == here
    assert np.array_equal(np.load(io.BytesIO(Path("rule.npz").read_bytes()))["nodes"], UNIT)


def test_a_box_for_each_file(frolov):
    x, w = np.polynomial.legendre.leggauss(5)
    np.savetxt("a.csv", np.c_[x, w], delimiter=",", header="x,w")
    np.savetxt("b.csv", np.c_[(x + 1) / 2, w / 2], delimiter=",", header="x,w")
    line = "compare a.csv b.csv sobol -r 1 -n 4:8 --json --box -1:1"
    assert "b.csv: its nodes fill only a corner" in frolov(line).err
    each = frolov(f"{line} --box 0:1")
    assert not each.err and each.json[-1]["error"] == pytest.approx(each.json[-2]["error"])
    assert "3 times for 2 files" in frolov(f"{line} --box 0:1 --box 0:1").err


@pytest.mark.parametrize("header", ["", "x,weight"])
def test_probability_weights_on_a_box(header):
    x, w = np.polynomial.legendre.leggauss(5)
    np.savetxt("rule.csv", np.c_[x, w / 2], delimiter=",", header=header)
    for make in lambda: Rule.load("rule.csv", box=(-1, 1)), lambda: Rule(x, w / 2, box=(-1, 1)):
        with pytest.warns(UserWarning) as said:
            assert make().weights == pytest.approx(Rule(x, w, box=(-1, 1)).weights)
        assert "probability weights" in str(said[-1].message)
    assert Rule(x, w, box=(-1, 1)).integrate(lambda x: x[:, 0] ** 3) == pytest.approx(0.25)


def test_weights_that_sum_to_another_volume(frolov):
    rule = Rule(np.random.default_rng(0).random((8, 3)), np.ones(8))
    with pytest.warns(UserWarning, match="sum to 8,"):
        worst_case_error(rule, 1)
    rule.save("rule.csv")
    assert (
        frolov("compare rule.csv sobol -n 8:8").err.count("frolov: warning: the weights sum") == 1
    )


def test_an_array_with_one_node_a_column():
    x = np.random.default_rng(0).random((3, 256))
    with pytest.warns(UserWarning, match="nodes.T"):
        Rule(x)
    with pytest.raises(ValueError, match="nodes.T"):
        Rule(x, np.ones(256))


def test_the_header_of_one_column_from_pandas():
    x = np.random.default_rng(0).random(9)
    with pytest.warns(UserWarning, match="pandas"):
        assert load("\n".join(map(str, [0, *x]))).nodes.ravel().tolist() == x.tolist()
    with pytest.warns(UserWarning, match="read as a node"):
        assert len(load("0\n0.355\n0.845")) == 3
    assert len(load("0\n0.5\n0.25\n0.75")) == 4 and len(load("0\n0.3\n1")) == 3


def test_formulas_without_a_stored_value():
    book = openpyxl.Workbook()
    for row in [0.25, 0.5], [0.75, 0.125], ["=SUM(A1:A2)"]:
        book.active.append(row)
    book.save("rule.xlsx")
    assert Rule.load("rule.xlsx", weights="none").nodes.shape == (2, 2)
    book.active["C1"], book.active["C2"] = "=1/3", "=2/3"
    book.save("rule.xlsx")
    with pytest.raises(ValueError, match="C1 holds a formula with no stored value"):
        Rule.load("rule.xlsx")


def test_a_small_packed_file_with_millions_of_rows():
    Path("rule.csv.gz").write_bytes(gzip.compress(b"0.5,0.5\n" * 3_000_000))
    with pytest.raises(MemoryError, match="lines"):
        Rule.load("rule.csv.gz")


def test_a_polynomial_lattice_of_lddata():
    rule = load("# plattice\n2 # base\n2\n2\n7\n1\n2\n")
    assert (4 * rule.nodes).tolist() == [[0, 0], [1, 3], [3, 2], [2, 1]]


def test_a_randomized_net_has_its_scrambled_matrices():
    parts = [
        "original gen.",
        "4 2\n4 6",
        "scrambling",
        "4 2 1\n6 2 1",
        "scrambled gen.",
        "4 2\n6 4",
    ]
    body = "\n".join(
        part if part[0].isdigit() else f"# Columns of {part} matrices" for part in parts
    )
    rule = load(f"# Parameters for a digital net in base 2\n2\n2\n3\n{body}")
    assert (8 * rule.nodes).tolist() == [[0, 0], [4, 6], [2, 4], [6, 2]]


def refusal(table=None, **options):
    if table is not None:
        np.savetxt("rule.txt", table)
    with pytest.raises(ValueError) as caught:
        Rule.load("rule.txt", **options)
    return str(caught.value)


def product_rule(rule, d):
    x, w = (np.array([*product(part, repeat=d)]) for part in rule)
    return x, w.prod(axis=1)


@pytest.mark.parametrize(
    "text",
    [
        "1\n182667\n469891\n",
        "1 182667 469891 498753 110447",
        "1, 433",
        "[1, 433, 229]",
        "   1  1\n   2  182667\n   3  469891\n",
        "# lattice\n2 # dimensions\n1024\n1\n433\n",
    ],
)
def test_a_generating_vector_is_named(frolov, text):
    Path("z.txt").write_text(text)
    message = frolov("error z.txt -r 1").err
    assert "generating vector" in message and "--box" not in message and "transpose" not in message
    assert "error rank1 --generator FILE -d D -n N" in message
    assert frolov("error rank1 --generator z.txt -d 2 -n 1024 -r 1").status == 0


def test_a_vector_that_may_be_a_number_with_a_decimal_comma():
    with pytest.raises(ValueError, match="decimal comma.*generating vector"):
        load("1,433\n")


def test_the_matrices_of_a_net_are_named(frolov):
    Path("net.txt").write_text("# dnet\n2\n2\n3\n3\n4 2 1\n4 6 5\n")
    assert "error net --matrices FILE -d D -m M" in frolov("error net.txt -r 1").err
    assert frolov("error net --matrices net.txt -d 1 -m 3 -r 1").status == 0


@pytest.mark.parametrize("degree", [5, 7, 41])
def test_a_rule_for_the_sphere_is_named(degree):
    (x, y, z), w = nodes, _ = lebedev_rule(degree)
    angles = np.degrees([np.arctan2(y, x), np.arccos(z)])
    for table in nodes, [x, y, z, w], [w / w.sum(), x, y, z], [*angles, w / w.sum()]:
        message = refusal(np.transpose(table).round(8))
        assert "unit sphere" in message and "--box" not in message
    np.savetxt("rule.txt", np.c_[x, y, z, w], header="x y z weight")
    with pytest.warns(UserWarning, match="unit sphere"):
        Rule.load("rule.txt", box=(-1, 1))


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("order", [2, 3, 8])
@pytest.mark.parametrize(
    ("gauss", "remedy"), [(hermgauss, "(2**0.5 * x)"), (hermegauss, "ndtr(x)")]
)
def test_a_rule_for_a_normal_weight_is_named(gauss, remedy, order, d):
    x, w = product_rule(gauss(order), d)
    np.savetxt("w.txt", w)
    messages = [refusal(np.c_[x, w]), refusal(x, weights_file="w.txt")]
    if order > 2:
        messages += [refusal(x), refusal(np.c_[w / w.sum(), x]), refusal(box=(-1, 1))]
    for message in messages:
        assert "normal weight" in message and remedy in message and "--box" not in message


def test_a_sparse_grid_for_a_normal_weight_is_named():
    x, w = hermegauss(3)
    nodes = np.vstack([*(np.outer(x, axis) for axis in np.eye(4)), np.zeros(4)])
    assert "normal weight" in refusal(np.c_[nodes, [*np.tile(w / w.sum(), 4), -3]])


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize(
    "rule", [*map(np.polynomial.legendre.leggauss, [2, 3, 6]), ([-1, 1], [1, 1])]
)
def test_a_rule_on_the_cube_keeps_its_advice(rule, d):
    x, w = product_rule(rule, d)  # Gauss's 8 nodes in d = 3 lie on the unit sphere
    message = refusal(np.c_[x, w])
    assert "--box -1:1" in message and "looks like" not in message
    assert "--box -1:1" in refusal(x) and "--box -1:1" in refusal(np.c_[x, w / w.sum()])


def test_a_table_that_pandas_has_saved_twice(tmp_path):
    (path := tmp_path / "rule.csv").write_text(
        ",Unnamed: 0,x,y,weight\n0,0,.25,.5,.4\n1,1,.75,.5,.6"
    )
    assert Rule.load(path).nodes.tolist() == [[0.25, 0.5], [0.75, 0.5]]
