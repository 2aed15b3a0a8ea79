import math

import numpy as np
import pytest
from embedded import embedded_vector
from reference import assert_same_points, lddata

from frolov import digital_net_rule, rank1_rule, worst_case_error
from frolov.rules.digital_net import net_matrices, sobol_matrices
from frolov.rules.net_search import _Coordinate


def periodic_kernel(x):
    return 2 - 30 * (x * (1 - x)) ** 2


def write_net(path, header, matrices):
    path.write_text("\n".join([header, *(" ".join(map(str, matrix)) for matrix in matrices)]))
    return path


def test_the_nets_measure_is_the_kernel_averaged_over_digital_shifts():
    m, bits = 3, 16
    coordinate, rows = _Coordinate(m), np.random.default_rng(0).integers(0, 1 << m, bits)
    for row in [4, 2, 1, *rows[m:]]:
        coordinate.append(int(row), coordinate.next_step())
    points, shifts = [0], np.arange(1 << bits)
    for column in coordinate.columns():
        points += [point ^ column for point in points]
    pairs = [((point ^ shifts) / 2**bits, shifts / 2**bits) for point in points]
    means = [(periodic_kernel(abs(x - y)) + 4 * (x - 0.5) * (y - 0.5)).mean() for x, y in pairs]
    assert coordinate.kernel == pytest.approx(means, abs=1e-4)


@pytest.mark.parametrize(("d", "m"), [(2, 8), (2, 14), (3, 11), (4, 12), (5, 12)])
def test_the_searched_net_beats_interlaced_sobol_points(d, m):
    searched = worst_case_error(digital_net_rule(d, m, matrices="search"), 2)
    assert searched < worst_case_error(digital_net_rule(d, m), 2) / 2


@pytest.mark.parametrize(("d", "count"), [(2, 4), (3, 5), (4, 7), (5, 9)])
def test_the_searched_net_beats_the_papers(d, count):
    file = lddata(f"mps.nx_b2_m30_s{count}_Cs.txt")
    ours, theirs = (digital_net_rule(d, 11, matrices=source) for source in ("search", file))
    assert worst_case_error(ours, 2) < worst_case_error(theirs, 2) / 2


@pytest.mark.parametrize("d", [1, 2, 3])
def test_the_searched_net_has_order_2_for_a_function_that_is_not_periodic(d):
    for m in (12, 16):
        mean = digital_net_rule(d, m, matrices="search").integrate(lambda x: np.exp(x.sum(axis=1)))
        assert abs(mean / (math.e - 1) ** d - 1) < m ** (d - 1) * 4.0**-m


@pytest.mark.parametrize("m", [0, 1, 6])
def test_a_searched_net_in_one_dimension_has_a_point_in_each_interval(m):
    nodes = digital_net_rule(1, m, matrices="search").nodes.ravel()
    assert sorted(np.floor(nodes * 2**m)) == list(range(2**m))


@pytest.mark.parametrize("n", [1, 2, 3, 4, 8, 54, 64, 101, 121, 360, 1001])
def test_each_searched_component_is_the_best_of_all(n):
    def square(vector):
        return periodic_kernel(np.outer(range(n), vector) % n / n).prod(axis=1).mean() - 1

    vector = rank1_rule(n, "search", d=4).origin["generator"]
    for j in range(1, 4):
        best = min(square([*vector[:j], z]) for z in range(1, n + 1) if math.gcd(z, n) == 1)
        assert square(vector[: j + 1]) == pytest.approx(best, rel=1e-9, abs=1e-14)


@pytest.mark.parametrize(
    ("n", "orders", "gamma", "order_weights"),
    [
        (64, [1] * 4, [1, 1 / 4, 1 / 9, 1 / 16], None),
        (53, [3] * 4, [3e4, 1e4, 1e3, 10], None),
        (60, [1, 2, 2, 3], [20, 500, 5, 100], None),
        (61, [1] * 4, [9, 5, 3, 1], [1, 30, 0.01]),
        (32, [2] * 3, [1e200] * 3, [1, 1e-300]),
    ],
)
def test_a_weighted_search_takes_the_best_component(n, orders, gamma, order_weights):
    def error(vector):
        d, options = len(vector), {"space": "periodic", "order_weights": order_weights}
        return worst_case_error(rank1_rule(n, vector), orders[:d], gamma=gamma[:d], **options)

    aim = {"smoothness": orders, "gamma": gamma, "order_weights": order_weights}
    vector = rank1_rule(n, "search", d=len(gamma), **aim).origin["generator"]
    for j in range(1, len(gamma)):
        best = min(error([*vector[:j], z]) for z in range(1, n // 2 + 1) if math.gcd(z, n) == 1)
        assert error(vector[: j + 1]) == pytest.approx(best, rel=1e-6, abs=0)


def test_the_search_uses_the_weights_that_it_is_judged_by(frolov):
    line = "error searched-rank1 -d 20 -n 4096 -r 2 --space periodic --json --gamma"
    errors = [frolov(f"{line} {gamma}").json["error"] for gamma in ("1/j^2", "'1/(21-j)^2'")]
    assert errors == pytest.approx([1.0e-8] * 2, rel=0.05)


def test_the_lattice_search_is_not_lost_where_rounding_hides_smoothness_2():
    assert rank1_rule(121393, "search", d=2).origin["generator"] == [1, 46368]  # Fibonacci numbers


def test_the_default_search_keeps_its_vector_where_the_products_have_all_but_vanished():
    assert rank1_rule(101, "search", d=53).origin["generator"][50:] == [1, 39, 27]


def test_the_embedded_vector_stays():
    assert embedded_vector([1, 0.5, 0.25], 4, 10) == [1, 217, 541]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: digital_net_rule(2, 4, order=3, matrices="search"), "order 2"),
        (lambda: digital_net_rule(101, 4, matrices="search"), "1 to 100"),
        (lambda: rank1_rule(64, [1, 3], gamma=2), "tell a search"),
        (lambda: rank1_rule(64, "search", d=2, gamma=[1]), "gamma has length 1"),
        (lambda: rank1_rule(64, "search"), "d, for a search"),
        (lambda: rank1_rule(2**30, "search", d=2), "n, for a search"),
    ],
)
def test_a_search_out_of_range_is_refused(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


@pytest.mark.parametrize(
    ("name", "comment", "source"),
    [
        ("renamed.txt", "", None),
        ("nx_s3_alpha2_m8.txt", "", "search"),
        ("net.txt", "# interlaced with factor 2", "search"),
    ],
)
def test_interlaced_matrices_are_not_interlaced_again(tmp_path, name, comment, source):
    columns, bits = net_matrices(3, 8, 2, source)
    file = write_net(tmp_path / name, f"# dnet\n{comment}\n2\n3\n256\n{bits}", columns)
    expected = digital_net_rule(3, 8, matrices=source).nodes
    assert np.array_equal(digital_net_rule(3, 8, matrices=file).nodes, expected)
    with pytest.raises(ValueError, match="interlaced already, to order 2"):
        digital_net_rule(1, 8, order=3, matrices=file)


@pytest.mark.parametrize("header", ["4", "2\n2 # Interlacing factor\n4"])
def test_latnet_builders_matrices_are_interlaced_once(tmp_path, header):
    columns, bits = sobol_matrices(4, 6)
    title = "# Parameters for a digital net in base 2"
    file = write_net(tmp_path / "output.txt", f"{title}\n{header}\n6\n{bits}", columns)
    assert_same_points(
        digital_net_rule(2, 6, matrices=file).nodes, digital_net_rule(2, 6).nodes, 1e-16
    )
    with pytest.raises(ValueError, match="factor 2|needs order·d = 6"):
        digital_net_rule(2, 6, order=3, matrices=file)


def test_latnet_builders_vector(tmp_path):
    (tmp_path / "output.txt").write_text("# Parameters for a lattice rule\n2\n8 # n\n1\n3")
    assert rank1_rule(8, tmp_path / "output.txt").origin["generator"] == [1, 3]


@pytest.mark.parametrize("text", ["  1  1\n  2  433\n  3  229\n", "1\n433\n229", "[1, 433, 229]"])
def test_a_vector_without_a_header(tmp_path, text):
    (tmp_path / "z.txt").write_text(text)
    assert rank1_rule(1024, tmp_path / "z.txt").origin["generator"] == [1, 433, 229]


@pytest.mark.parametrize("n", [1000, 2**16])
def test_a_vector_at_a_size_that_it_was_not_built_for(tmp_path, n):
    (tmp_path / "z.txt").write_text("# lattice\n# embedded\n2\n8192\n1\n2431")
    assert len(rank1_rule(1024, tmp_path / "z.txt")) == 1024
    with pytest.warns(UserWarning, match="powers of 2 from 1 to 8192"):
        rank1_rule(n, tmp_path / "z.txt")


@pytest.mark.parametrize("order", [4, 6])
def test_nets_of_high_order(tmp_path, order, frolov):
    columns, bits = net_matrices(2, 6, order, None)
    file = write_net(tmp_path / f"sobol_alpha{order}.txt", f"# dnetup\n2\n2\n64\n{bits}", columns)
    nodes = digital_net_rule(2, 6, order=order, matrices=file).nodes
    assert np.array_equal(nodes, digital_net_rule(2, 6, order=order).nodes)
    assert frolov(f"error net -d 2 -m 6 -r 2 --order {order} --matrices {file}").status == 0
