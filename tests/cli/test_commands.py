import hashlib
import io
import json
import math
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from frolov import (
    Lattice,
    Rule,
    digital_net_rule,
    fibonacci_rule,
    frolov_rule,
    rank1_rule,
    sparse_grid_rule,
    worst_case_error,
)

MODEL = """
import numpy as np
print("loading")
def likelihood(x, scale=1):
    return np.exp(-scale * np.sum(x**2, axis=-1))
def broken(x):
    return x.nothing
def scalar(x):
    return 1 if x[0] > x[1] else 0
def transposed(x):
    return x[0] * x[1]
"""


@pytest.mark.parametrize(
    ("arguments", "value"),
    [
        ("'x*y^2' --limits 2:0,0:3", -18),
        ("'-sinh(x1)' --limits 0:1 --rtol 1e-12", 1 - math.cosh(1)),
        ("'exp(-x^2 - y)' --limits -inf:inf,0:Inf", math.sqrt(math.pi)),
        ("x*y --limits '0:1,0:min(x, 2)' --workers 2", 1 / 8),
        ("1 --limits 0:pi,0:2 --method sobol --max-evals 1e5", 2 * math.pi),
        ("'x, y^2' --limits 0:1,0:1", [1 / 2, 1 / 3]),
        ("'-5000 - x^2' --limits -inf:inf --log", math.log(math.pi) / 2 - 5000),
        ("x*y --mean 1,2 --cov '1,0.5;0.5,2'", 2.5),
        ("model.py:likelihood --limits -inf:inf,-inf:inf --args 2", math.pi / 2),
        ("model.py:likelihood --limits -9:9,x-20:x+20 --no-vectorized --rtol 1e-7", math.pi),
        ("model.py:likelihood --limits -9:9 --workers 2 --processes", math.sqrt(math.pi)),
    ],
)
def test_integrate(frolov, arguments, value):
    Path("model.py").write_text(MODEL)
    result = frolov(f"integrate {arguments} --json").json
    assert result["status"] == "converged"
    assert result["estimate"] == pytest.approx(value, rel=1e-6)
    assert result["history"][-1]["n_evals"] == result["n_evals"]


def test_integrate_for_people(frolov):
    outcome = frolov("integrate 'exp(x)' --limits 0:1 --history")
    assert "estimate     1.7182818" in outcome.out
    assert "n_evals" in outcome.out
    missed = frolov("integrate 1/x --limits 0:1 --max-evals 5000")
    assert "not converged" in missed.out
    assert missed.err.startswith("frolov: warning")


def test_json_holds_complex_and_infinite_numbers(frolov):
    result = frolov("integrate 'i*x' --limits 0:1 --json").json
    assert result["estimate"] == pytest.approx({"real": 0, "imag": 0.5})
    assert frolov("integrate x --limits 1:1 --log --json").json["estimate"] == "-inf"


@pytest.mark.parametrize("name", ["p.npz", "p.npy", "p.csv"])
def test_points_to_a_file(frolov, name):
    assert frolov(f"points -d 3 -n 1e4 --rng 4 -o {name} --json").json["file"] == name
    assert np.array_equal(Rule.load(name).nodes, frolov_rule(3, 1e4, rng=4).nodes)


def test_points_to_standard_output(frolov):
    nodes = frolov_rule(2, 2**17, lattice=Lattice.from_polynomial([1, 0, -3])).nodes
    line = "points --polynomial 1,0,-3 -n 2^17"
    table = np.loadtxt(io.StringIO(frolov(line).out), delimiter=",", skiprows=1)
    assert np.array_equal(table[:, :2], nodes)
    assert frolov(f"{line} --json").json["nodes"] == nodes.tolist()
    assert frolov(f"{line} --count").out == f"{len(nodes)}\n"


def test_the_database_has_a_true_manifest(frolov):
    assert frolov("points --database db -n 1024,100.5").status == 0
    entries = json.loads(Path("db/manifest.json").read_text())["files"]
    assert [entry["d"] for entry in entries[::2]] == list(range(2, 11))
    assert [entry["n_nodes"] for entry in entries[:6:2]] == [1023, 1021, 1023]
    for entry in entries:
        file = Path("db", entry["file"])
        assert hashlib.sha256(file.read_bytes()).hexdigest() == entry["sha256"]
        assert len(Rule.load(file)) == entry["n_nodes"]


@pytest.mark.parametrize(
    ("arguments", "make"),
    [
        ("improved -d 2 -n 500", lambda: frolov_rule(2, 500)),
        ("frolov --lattice classical -d 2 -n 50", lambda: frolov_rule(2, 50, lattice="classical")),
        ("sparse-grid -d 2 --level 6", lambda: sparse_grid_rule(2, 6)),
        ("fibonacci -n 1000", lambda: fibonacci_rule(16)),
        ("rank1 --generator 1,19 -n 50", lambda: rank1_rule(50, [1, 19])),
        ("net -d 2 -m 7 --order 3", lambda: digital_net_rule(2, 7, order=3)),
        ("sobol -d 2 -n 100", lambda: digital_net_rule(2, 7, order=1)),
    ],
)
def test_the_error_of_a_built_in_rule(frolov, arguments, make):
    assert frolov(f"error {arguments} -r 1,2 --json").json["error"] == worst_case_error(
        make(), [1, 2]
    )


def test_the_error_of_a_file_shows_what_was_read(frolov):
    Path("mid.csv").write_text("x;w\n0,5;0,5\n")
    assert frolov("error mid.csv -r 1").out.split()[2:10:1] == [
        "N",
        "1",
        "d",
        "1",
        "sum",
        "of",
        "weights",
        "0.5",
    ]
    # 1/12 - 2·(1/2)·(1/8) + (1/4)·(1/4)
    assert frolov("error mid.csv -r 1 --absolute --json").json["error"] == pytest.approx(48**-0.5)


def test_lattices(frolov):
    assert [row["d"] for row in frolov("lattices --json").json] == list(range(1, 17))
    assert {row["discriminant"] for row in frolov("lattices -d 4 --json").json} > {725, 1125, 2048}
    best = frolov("lattices search -d 4").out.splitlines()[1].split()
    assert frolov(f"lattices --polynomial {best[-1]} --json").json[0]["discriminant"] == 725
    assert "found no" in frolov("lattices search -d 7 --budget 0").out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("nonsense", "nonsense"),
        ("integrate x", "--limits"),
        ("integrate foo --limits 0:1", "unknown name"),
        ("integrate x --limits 0:1:2", "lower:upper"),
        ("integrate x --limits 0:x", "earlier coordinates"),
        ("integrate x --limits 0:1 --rtol -1", "rtol"),
        ("integrate x --limits 0:1 --rtol small", "--rtol"),
        ("integrate x --limits 0:1 --max-evals many", "--max-evals"),
        ("integrate 'sqrt(x - 0.5)' --limits 0:1", "non-finite"),
        ("integrate x --mean 0 --cov -1", "positive semi-definite"),
        ("integrate absent.py:f --limits 0:1", "no file absent.py"),
        ("integrate model.py:f --limits 0:1", "no function named 'f'"),
        ("integrate model.py:broken --limits 0:1", "model.py, line 6: AttributeError"),
        ("integrate model.py:scalar --limits 0:1,0:1", "np.where for if"),
        ("integrate model.py:transposed --limits 0:1,0:1", "f(x.T)"),
        ("points -d 17 -n 10", "1 to 16"),
        ("points -d 2 -n -5", "positive"),
        ("points -d 2", "-n"),
        ("points -d 2 -n 10 -o p.xlsx", ".npz"),
        ("points -d 2 -n 10 -o absent/p.csv", "cannot write"),
        ("points -d 3 -n 1e15 -o p.npz", "disk"),
        ("points --polynomial 1,0,1 -n 10", "real"),
        ("error absent.csv -r 2", "no file absent.csv"),
        ("error model.py -r 2", "model.py"),
        ("error improved -d 2 -n 10 -r 0", "smoothness"),
        ("error improved -d 2 -n 10 -r 1,2,3", "smoothness"),
        ("error improved -d 2 -n 10 -r 1 --order 2", "--order does not apply"),
        ("error sparse-grid -d 5 --level 60 -r 1", "too large"),
        ("error fibonacci -d 3 -n 10 -r 1", "d = 2 only"),
        ("lattices --polynomial 1,0,-4", "reducible"),
        ("lattices search -d 30", "16"),
        ("compare -r 2", "-d"),
        ("compare -d 2 -o plot.doc", ".png"),
        ("reproduce --quick -o model.py/figures", "cannot write"),
        ("reproduce --quick --matrices absent", "Niederreiter-Xing"),
    ],
)
def test_a_mistake_takes_one_line(frolov, line, cause):
    Path("model.py").write_text(MODEL.replace('print("loading")\n', ""))
    outcome = frolov(line)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert cause in outcome.err


def started(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, *arguments], **pipes, **options)


def test_help_loads_no_numerical_library():
    out, err = started("-X", "importtime", "-m", "frolov", "--help").communicate()
    assert b"integrate" in out
    assert b"typer" in err
    assert not any(name in err for name in (b"numpy", b"numba", b"scipy", b"flint"))


def test_a_closed_pipe_ends_the_command_quietly():
    with started("-m", "frolov", "points", "-d", "2", "-n", "1e7") as process:
        assert process.stdout.readline() == b"x1,x2,weight\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_leaves_no_file(tmp_path, stop):
    def listen():  # a background job starts deaf to Ctrl-C
        signal.signal(signal.SIGINT, signal.default_int_handler)

    arguments = ["-m", "frolov", "points", "-d", "4", "-n", "2e7", "-o", "p.csv"]
    with started(*arguments, cwd=tmp_path, preexec_fn=listen) as process:
        while process.poll() is None and not any(f.stat().st_size for f in tmp_path.iterdir()):
            time.sleep(0.02)
        process.send_signal(stop)
        assert (process.stderr.read(), process.wait()) == (b"", 128 + stop)
    assert not list(tmp_path.iterdir())
