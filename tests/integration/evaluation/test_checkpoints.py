"""Checkpoints: kills, reuse, and files that must be refused and left as they are."""

import errno
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import make_dataclass
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from kinds import Watched
from reference import ROOT
from scipy import stats

from frolov import dblquad, expectation, integrate, posterior, probability, sensitivity
from frolov.integration.evaluation.identity import fingerprint

pytestmark = pytest.mark.filterwarnings("ignore::frolov.IntegrationWarning")
Z = stats.norm()
REPEATED = 7  # runs at each start, which show that the model is the same


def f(x):
    return np.exp(x[..., 0] * x[..., 1])


def study(path, f=f, upper=1, **options):
    return integrate(f, 0, [1, upper], checkpoint=path, **{"max_evals": 300} | options)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs.db"


def in_a_process(kind, path, last):
    """The study's exit status, its output, and the runs that it has begun so far."""
    log = path.with_suffix(".log")
    command = [sys.executable, ROOT / "tests/helpers/model_runs.py", kind, path, log, str(last)]
    done = subprocess.run(command, capture_output=True, text=True, start_new_session=True)
    return done.returncode, done.stdout, len(log.read_text().split())


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """The output of the whole study, its runs, and those of them that failed."""
    path = tmp_path_factory.mktemp("whole") / "runs.db"
    status, whole, runs = in_a_process("serial", path, 0)
    assert status == 0
    with closing(sqlite3.connect(path)) as db:
        ((failed,),) = db.execute("SELECT count(*) FROM runs WHERE failed")
    return whole, runs, failed


@pytest.mark.skipif(sys.platform == "win32", reason="it kills a process group")
@pytest.mark.parametrize("kind", ["serial", "threads", "processes", "dask"])
def test_after_kills_the_same_call_ends_with_the_same_bits(kind, path, undisturbed):
    whole, runs, failed = undisturbed
    kills = [5, 170] if kind == "serial" else [100]
    assert [in_a_process(kind, path, last)[0] for last in kills] == [-9] * len(kills)
    status, resumed, in_all = in_a_process(kind, path, 0)
    assert (status, resumed) == (0, whole)
    assert in_all <= runs + len(kills) * (REPEATED + failed + (1 if kind == "serial" else 2))


CALLS = {
    "integrate": lambda f, **options: integrate(f, 0, [1, 1], **options),
    "a sum": lambda f, **options: expectation(f, [stats.binom(3, 0.5), stats.uniform()], **options),
    "probability": lambda f, **options: probability(lambda x: 30 - f(x), [Z, Z], **options),
    "posterior": lambda f, **options: posterior(f, 0, [1, 1], **options),
    "sensitivity": lambda f, **options: sensitivity(f, [stats.uniform()] * 2, **options),
}


@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize("name", CALLS)
def test_every_call_goes_on_after_ctrl_c(name, vectorized, path, tmp_path):
    runs, most = [], np.inf

    def model(x):
        if len(runs) >= most:
            raise KeyboardInterrupt
        runs.extend(np.atleast_2d(x))
        return f(x)

    def call(path):
        return str(CALLS[name](model, checkpoint=path, vectorized=vectorized, max_evals=9000))

    whole, needed = call(tmp_path / "other.db"), len(runs)
    runs, most = [], 7
    with pytest.raises(KeyboardInterrupt):
        call(path)
    most = np.inf
    assert call(path) == whole and len(runs) <= needed + REPEATED


def test_dblquad_and_the_command(path, frolov):
    runs = []
    for _ in range(2):
        runs.clear()
        value, _ = dblquad(lambda y, x: runs.append(x) or x * y, 0, 1, 0, 1, checkpoint=path)
    assert value == pytest.approx(0.25) and 4 <= len(runs) <= REPEATED
    assert frolov("integrate x*y --limits 0:1,0:1 --checkpoint a.db").status == 0
    assert "another model" in frolov("integrate x+y --limits 0:1,0:1 --checkpoint a.db").err


def test_a_tighter_tolerance_and_a_larger_budget_reuse_the_runs(path):
    first = study(path, rtol=0, method="regression")
    more = study(path, counted := Watched(f), rtol=0, method="regression", max_evals=600)
    assert counted.calls <= more.n_evals - first.n_evals + REPEATED
    assert study(path, keep_state=True).resume(max_evals=5000, rtol=1e-12).status == "converged"


def test_a_mended_model_gets_its_failed_runs_again(path):
    with pytest.raises(ValueError, match="on_failure"):
        study(path, lambda x: np.where(x[:, 0] > 0.9, np.nan, f(x)))
    assert study(path, rtol=1e-4).status == "converged"


def test_a_noisy_model_is_not_taken_for_another(path):
    noise = iter(np.resize([1e-4, -2e-4, 3e-4], 10_000))
    results = [study(path, lambda x: f(x) + next(noise), vectorized=False) for _ in range(2)]
    assert tuple(results[0]) == tuple(results[1])


def foreign(path):
    path.unlink()
    with closing(sqlite3.connect(path)) as db:
        db.execute("CREATE TABLE notes (text)")


def altered(statement):
    def alter(path):
        with closing(sqlite3.connect(path, isolation_level=None)) as db:
            db.execute(statement)

    return alter


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (None, {"f": lambda x: f(x) * (1 + 1e-8)}, "another model"),
        (None, {"f": lambda x: x}, "another model"),
        (None, {"upper": 1.001}, "another domain"),
        (lambda path: path.write_text("x,y\n1,2\n" * 100), {}, "not a checkpoint"),
        (foreign, {}, "not a checkpoint"),
        (lambda path: path.write_bytes(path.read_bytes()[:-5000]), {}, "damaged"),
        (altered("UPDATE runs SET value = zeroblob(8) WHERE rowid = 20"), {}, "damaged"),
        (altered("PRAGMA user_version = 3"), {}, "upgrade"),
    ],
)
def test_a_file_that_does_not_fit_is_refused_and_stays(change, options, message, path):
    study(path)
    if change:
        change(path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        study(path, **options)
    assert path.read_bytes() == before and [*path.parent.iterdir()] == [path]


def test_a_second_process_is_refused(path):
    code = f"import frolov; frolov.integrate(abs, 0, [1, 1], checkpoint={str(path)!r})"
    errors = []

    def model(x):
        if not errors:
            errors.append(subprocess.run([sys.executable, "-c", code], capture_output=True).stderr)
        return f(x)

    assert study(path, model, rtol=1e-4).status == "converged"
    assert b"in use by another process" in errors[0]


def test_a_missing_folder(path):
    with pytest.raises(OSError, match="folder that exists"):
        study(path / "runs.db")


def test_a_full_disk_loses_nothing(path, monkeypatch):
    connect = sqlite3.connect

    def small(*args, **options):
        (db := connect(*args, **options)).execute("PRAGMA max_page_count = 7")
        return db

    counted, options = (
        Watched(f),
        {"vectorized": False, "on_failure": "skip", "rtol": 0, "max_evals": 1000},
    )
    with monkeypatch.context() as patch, pytest.raises(OSError, match="disk is full"):
        patch.setattr(sqlite3, "connect", small)
        study(path, lambda x: counted(x[None])[0], **options)
    assert counted.calls > 50
    result = study(path, lambda x: counted(x[None])[0], **options)
    assert counted.calls <= result.n_evals + REPEATED + 1


@pytest.mark.parametrize("version", [1, 2])
def test_a_file_of_each_format_opens(version, path):
    """It holds 7 runs of f, at the first points of this call."""
    shutil.copy(ROOT / "tests" / "data" / f"checkpoint_{version}.db", path)
    with closing(sqlite3.connect(path)) as db:
        stored = db.execute("SELECT * FROM runs").fetchall()
    before = path.read_bytes()
    with pytest.raises(ValueError, match="another model"):
        study(path, lambda x: 2 * f(x))
    assert path.read_bytes() == before
    assert study(path, rtol=1e-4).estimate == pytest.approx(1.3179021514544, rel=1e-4)
    with closing(sqlite3.connect(path)) as db:
        assert db.execute("SELECT * FROM runs LIMIT 7").fetchall() == stored
    with pytest.raises(ValueError, match="other args"):
        study(path, lambda x, unused: f(x), args=(1,))


def price(z):
    return 100 * np.exp(0.2 * z.sum(axis=-1) / z.shape[-1] ** 0.5 - 0.02)


PAYOFFS = {
    "call": lambda z, strike: np.maximum(price(z) - strike, 0),
    "digital": lambda z, strike: price(z) > strike,
    "window": lambda z, strike: 100 + 10 * (np.abs(price(z) - strike) < 4),
    "second output": lambda z, k: np.stack([1e9 * price(z), np.maximum(k - 50 - price(z), 0)], -1),
}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("name", "d"), [*((name, 1) for name in PAYOFFS), ("call", 6), ("digital", 6)]
)
def test_another_strike_is_refused(name, d, seed, path):
    def solve(path, f, *args):
        options = {"rtol": 1e-3, "max_evals": 4000, "rng": seed, "checkpoint": path}
        return expectation(f, np.zeros(d), 1, args=args, **options)

    payoff, other = PAYOFFS[name], path.with_name("closure.db")
    assert tuple(map(str, solve(path, payoff, 120))) == tuple(map(str, solve(path, payoff, 120.0)))
    with pytest.raises(ValueError, match="other args.*new file"):
        solve(path, payoff, 120.0001)
    solve(other, lambda z: payoff(z, 120))
    with pytest.raises(ValueError, match="another model: at x.*new file"):
        solve(other, lambda z: payoff(z, 125))


def test_other_parameters_of_the_commands_and_of_nquad_are_refused(frolov, path):
    Path("model.py").write_text("def f(x, K):\n    return x[:, 0] + (x[:, 0] > K)")
    for integrand in "'x + (x > K)'", "model.py:f":
        line = f"integrate {integrand} --limits 0:1 --checkpoint {len(integrand)}.db --set K="
        assert frolov(line + "2").out == frolov(line + "2").out != ""
        assert "another model" in frolov(line + "3").err
    dblquad(lambda y, x, k: x + (y > k), 0, 1, 0, 1, args=(2,), checkpoint=path)
    with pytest.raises(ValueError, match="other args"):
        dblquad(lambda y, x, k: x + (y > k), 0, 1, 0, 1, args=(3,), checkpoint=path)


def test_a_fingerprint_follows_the_data_alone():
    Option = make_dataclass("Option", ["strike"])
    alike = [
        (1, 1.0),
        ({"a": 1, "b": 2}, {"b": 2, "a": 1}),
        (Path("a"), "a"),
        (object(), object()),
        (stats.norm(3), stats.norm(3.0)),
        (np.arange(6).reshape(2, 3), np.asfortranarray([[0, 1, 2], [3, 4, 5.0]])),
    ]
    assert all(fingerprint(a) == fingerprint(b) for a, b in alike)
    large = np.zeros((2, 10**4))
    large[1, 5000] = 1e-300
    distinct = [*large, 1, 1j, "1", None, (1, (2, 3)), ((1, 2), 3), {"a": 1}, {"b": 1}]
    distinct += [Option(1), Option(2), np.array(["a", "b"]), np.array(["a", "c"]), 2**70, 2**71]
    distinct += [stats.norm(0), stats.norm(50), timedelta(1), timedelta(2)]
    assert len(set(map(fingerprint, distinct))) == len(distinct)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("failure", [np.nan, np.inf, -np.inf, "raises"])
def test_skipped_runs_are_tried_again(failure, seed, path):
    def broken(x):
        return f(x) if x[0] < 0.8 else float(failure)

    options = {"vectorized": False, "on_failure": "skip", "rtol": 1e-3, "rng": seed}
    assert study(path, broken, **options).status == "not_converged"
    mended = study(path, **options)
    assert mended.status == "converged" and "failed" not in mended.message
    assert mended.estimate == pytest.approx(1.3179021514544, rel=1e-3)


@pytest.mark.skipif(sys.platform == "win32", reason="the system does not let the file be copied")
def test_a_model_that_copies_the_file_does_not_lift_the_lock(path):
    code = f"import frolov; frolov.integrate(lambda x: 0, 0, [1, 1], checkpoint={str(path)!r})"
    errors, counted = [], Watched(f)

    def model(x):
        if not errors:
            for file in list(path.parent.iterdir()):
                shutil.copy(file, f"{file}.copy")
            errors.append(subprocess.run([sys.executable, "-c", code], capture_output=True).stderr)
        return f(x)

    first = study(path, model, rtol=1e-4)
    assert b"in use by another process" in errors[0]
    assert tuple(study(path, counted, rtol=1e-4)) == tuple(first) and counted.calls <= REPEATED


@pytest.mark.parametrize("call", ["lockf", "flock"])
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_locks_is_named(code, call, path, monkeypatch):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), call, refuse)
    with pytest.raises(OSError, match="cannot lock files.*local disk"):
        study(path)
    assert not [*path.parent.iterdir()]
