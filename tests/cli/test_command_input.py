"""Names, matrices and mistakes on the command line. No option is passed over in silence."""

import math
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from frolov.cli import running


@pytest.mark.parametrize(
    ("arguments", "value"),
    [
        ("x*y^2 --limits 0:1 --limits 0:3", 4.5),
        ("'r * sin(theta)' --limits r=0:1,theta=0:pi", 1),
        ("x*y^2 --limits y=0:1 --limits x=0:y", 1 / 10),
        ("t*y --limits t=0:1,0:2*x1", 1 / 2),
        ("'gamma * gamma(3) * θ' --limits gamma=0:1,θ=−π:0", -(math.pi**2) / 2),
        ("a*x^b --limits 0:c --set a=2,b=a+1 --set 'c=max(1, 2)'", 8),
        ("e*x --limits 0:1 --set e=4 --rtol 10^−8", 2),
        ("'|x|' --limits −1:2", 2.5),
        ("x*y --mean [1,2] --cov [[1,0.5],[0.5,2]]", 2.5),
        ("x*y --cov '[[ 1. -0.5]\n [-0.5  2. ]]'", -0.5),
        ("x*y --mean '[1 2]' --cov '[1 -0.5; -0.5 2]'", 1.5),
        ("u*v --mean u=1,v=2 --cov '{{1, rho}, {rho, 1}}' --set rho=1/4", 2.25),
        ("x^2+2*y^2 --mean 0,0 --cov 3,5", 13),
        ("x^2+2*y^2 --mean 0,0 --cov 3", 9),
        ("scaled.py:f --limits 0:b --set scale=3,b=2", 6),
        ("'1/sqrt(abs(x - a))' --limits 0:2 --set a=1 --points [a]", 4),
    ],
)
def test_integrals_as_people_type_them(frolov, arguments, value):
    Path("scaled.py").write_text("def f(x, scale=1):\n    return scale * x[:, 0]")
    outcome = frolov(f"integrate {arguments} --json --strict")
    assert (outcome.json["estimate"], outcome.err) == (pytest.approx(value, rel=1e-6), "")


def test_a_posterior_shows_the_names(frolov):
    line = "posterior 'k*log(rate) - 3*rate' --limits rate=0:inf --set k=8"
    result = frolov(f"{line} --json").json
    assert (result["names"], result["mean"]) == (["rate"], pytest.approx([3], rel=1e-4))
    header, row = frolov(line).out.splitlines()[1:3]
    assert row.startswith("rate  3.0")
    assert header.index("mean") == row.index("3.0")


@pytest.mark.parametrize(
    ("line", "remark"),
    [
        ("integrate 0,5*x --limits 0:1", "vector of 2 integrands; write 0.5"),
        ("integrate 'max(x,0,25)' --limits 0:1", "max 3 arguments; write 0.25"),
        ("integrate x --limits 0:1 --rtol 1e-3 --rtol 1e-4", "--rtol is given 2 times"),
        ("integrate x --limits 0:1 --seed 1 --rng 2", "--rng/--seed is given 2 times"),
        ("integrate x --limits 0:1 --progress --no-progress", "only the last counts"),
        ("integrate x --limits 0:1 --set a=2", "--set a has no effect"),
        ("points -d 2 -n 10 -n 20", "-n is given 2 times"),
        ("points -d 2 -n 10 --workers 2", "--workers has no effect"),
        ("points -d 2 -n 8 -o p.npy", "each weight is 1/n = 0.125"),
        ("points -d 2 -n 8 --database db --format npy", "nodes only"),
        ("lattices -d 2 -d 3", "is given 2 times"),
        ("lattices search -d 2 --count 1 --count 2", "is given 2 times"),
        ("error improved -d 2 -n 10 -r 1 -r 2", "is given 2 times"),
    ],
)
def test_a_doubt_gets_a_remark(frolov, line, remark):
    outcome = frolov(line)
    assert (outcome.status, outcome.err.count("\n")) == (0, 1)
    assert remark in outcome.err


@pytest.mark.parametrize("formula", ["0, 5*x", "x1,2*x", "1,0.5*x", "max(0,5*x)"])
def test_a_plain_comma_gets_none(frolov, formula):
    assert frolov(f"integrate '{formula}' --limits 0:1").err == ""


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("thetta --limits theta=0:1", "did you mean theta?"),
        ("x --limits r=0:1", "here there are r, "),
        ("r --limits r=0:s,s=0:1", "earlier coordinates"),
        ("x --limits 0:1,x=0:x", "earlier coordinates"),
        ("r --limits r=0:1,r=0:1", "two coordinates"),
        ("x --limits pi=0:1", "is taken"),
        ("x --limits 2a=0:1", "not a valid name"),
        ("x --limits 0:0,5", "takes a point"),
        ("x --limits 0:1 --set x=2", "coordinate"),
        ("a --limits 0:1 --set a=1 --set a=2", "twice"),
        ("a --limits 0:1 --set a=0,5", "takes a point"),
        ("a --limits 0:1 --set a=x", "--set a"),
        ("x --cov 1,0,0,1", "--cov must be"),
        ("x --mean 0,0 --cov [[1,0],[0]]", "2 × 2"),
        ("x --limts 0:1", "did you mean --limits?"),
        ("x + 1 --limits 0:1", "in quotes"),
    ],
)
def test_a_mistake_names_its_remedy(frolov, arguments, cause):
    outcome = frolov(f"integrate {arguments}")
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert cause in outcome.err


@pytest.mark.parametrize("line", ["integrate 1/x", "posterior '-log(x)'"])
def test_strict_tells_a_miss_by_the_status(frolov, line):
    line += " --limits 0:1 --max-evals 5000"
    lenient, strict = frolov(line), frolov(f"{line} --strict")
    assert (lenient.status, strict.status) == (0, 1)
    assert strict[1:] == lenient[1:]


@pytest.mark.parametrize("line", ["integrate 1/x", "posterior '-log(x)'"])
def test_max_seconds_ends_the_work(frolov, line):
    outcome = frolov(f"{line} --limits 0:1 --rtol 0 --max-seconds 1e-3 --json")
    assert outcome.json["n_evals"] < 2**20
    assert "max_seconds must be" in frolov(f"{line} --limits 0:1 --max-seconds -1").err


@pytest.mark.parametrize("command", ["", "integrate", "posterior", "points", "lattices search"])
def test_short_help(frolov, command):
    assert frolov(f"{command} -h") == frolov(f"{command} --help")
    assert "Usage" in frolov(f"{command} -h").out


def test_windows_gets_a_pool_that_it_can_start(monkeypatch):
    import concurrent.futures

    sizes = []
    with monkeypatch.context() as patch, ExitStack() as stack:
        pool = concurrent.futures.ProcessPoolExecutor
        patch.setattr(
            concurrent.futures, pool.__name__, lambda n, *_: sizes.append(n) or ExitStack()
        )
        patch.setattr(sys, "platform", "win32")
        running.process_pool(stack, 128)
    assert sizes == [61]
