"""Checkpoints: kills, reuse, and files that must be refused and left as they are."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
from kinds import Watched
from reference import ROOT
from scipy import stats

from frolov import dblquad, expectation, integrate, posterior, probability, sensitivity

pytestmark = pytest.mark.filterwarnings("ignore::frolov.IntegrationWarning")
Z = stats.norm()


def f(x):
    return np.exp(x[..., 0] * x[..., 1])


def study(path, f=f, upper=1, **options):
    return integrate(f, 0, [1, upper], checkpoint=path, **{"max_evals": 300} | options)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs.db"


@pytest.mark.skipif(sys.platform == "win32", reason="it kills a process group")
@pytest.mark.parametrize("kind", ["serial", "threads", "processes", "dask"])
def test_after_kills_the_same_call_ends_with_the_same_bits(kind, tmp_path):
    def run(kind, name, last):
        files = tmp_path / f"{name}.db", tmp_path / f"{name}.log"
        command = [sys.executable, ROOT / "tests" / "model_runs.py", kind, *files, str(last)]
        done = subprocess.run(command, capture_output=True, text=True, start_new_session=True)
        return done.returncode, done.stdout, len(files[1].read_text().split())

    status, whole, runs = run("serial", "whole", 0)
    kills = [5, 170] if kind == "serial" else [100]
    assert status == 0 and [run(kind, "killed", last)[0] for last in kills] == [-9] * len(kills)
    status, resumed, in_all = run(kind, "killed", 0)
    assert (status, resumed) == (0, whole)
    assert in_all <= runs + len(kills) * (3 + (1 if kind == "serial" else 2))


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
    assert call(path) == whole and len(runs) <= needed + 3


def test_dblquad_and_the_command(path, frolov):
    runs = []
    for _ in range(2):
        runs.clear()
        value, _ = dblquad(lambda y, x: runs.append(x) or x * y, 0, 1, 0, 1, checkpoint=path)
    assert value == pytest.approx(0.25) and len(runs) == 2
    assert frolov("integrate x*y --limits 0:1,0:1 --checkpoint a.db").status == 0
    assert "another model" in frolov("integrate x+y --limits 0:1,0:1 --checkpoint a.db").err


def test_a_tighter_tolerance_and_a_larger_budget_reuse_the_runs(path):
    first = study(path, rtol=0, method="regression")
    more = study(path, counted := Watched(f), rtol=0, method="regression", max_evals=600)
    assert counted.calls <= more.n_evals - first.n_evals + 3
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
        (altered("PRAGMA user_version = 2"), {}, "upgrade"),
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
    assert counted.calls <= result.n_evals + 4


def test_a_file_of_format_1_opens(path):
    """It holds 7 runs of f, at the first points of this call."""
    shutil.copy(ROOT / "tests" / "data" / "checkpoint_1.db", path)
    with closing(sqlite3.connect(path)) as db:
        stored = db.execute("SELECT * FROM runs").fetchall()
    assert study(path, rtol=1e-4).estimate == pytest.approx(1.3179021514544, rel=1e-4)
    with closing(sqlite3.connect(path)) as db:
        assert db.execute("SELECT * FROM runs LIMIT 7").fetchall() == stored
    with pytest.raises(ValueError, match="another model"):
        study(path, lambda x: 2 * f(x))
