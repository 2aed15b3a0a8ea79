import json
import shlex
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from frolov.cli import model
from frolov.cli.app import run


def pytest_addoption(parser):
    parser.addoption("--seed-offset", type=int, default=0, help="added to every seed")
    parser.addoption("--quick", action="store_true", help="leave out the cases in slow.txt")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--quick"):
        slow = set(Path(__file__).with_name("slow.txt").read_text(encoding="utf-8").splitlines())
        config.hook.pytest_deselected(items=[item for item in items if item.nodeid in slow])
        items[:] = [item for item in items if item.nodeid not in slow]


@pytest.fixture(autouse=True)
def offset(request, monkeypatch):
    """It moves the seeds of the integrator, and those that the tests draw their inputs with."""
    offset = request.config.getoption("--seed-offset")
    if offset:
        make = np.random.default_rng

        def moved(seed=None):
            return make(np.add(seed, offset) if isinstance(seed, int | list) else seed)

        monkeypatch.setattr(np.random, "default_rng", moved)
    return offset


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def frolov(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder."""
    monkeypatch.chdir(tmp_path)
    model._load.cache_clear()  # each folder has a model.py of its own
    return lambda line: Outcome(run(shlex.split(line)), *capsys.readouterr())
