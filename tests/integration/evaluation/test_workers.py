import multiprocessing
import os
import uuid
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from kinds import cube, space
from scipy import stats

from frolov import expectation, integrate, posterior

pytestmark = pytest.mark.filterwarnings("ignore::frolov.IntegrationWarning")


def wave(x):
    return np.exp(-np.sum((x - 0.3) ** 2, axis=1))[:, None] * np.cos(x[:, :2])


def same_bits(first, second):
    return all(
        np.array_equal(getattr(first, name), getattr(second, name))
        for name in ("estimate", "error", "n_evals")
    )


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.mark.parametrize(
    ("limits", "method"),
    [
        (cube(5), "frolov"),
        (space(3), "auto"),
        (cube(4), "sobol"),
        (cube(3), "gauss"),
        (cube(9), "gauss"),
        (cube(12), "auto"),
    ],
)
def test_any_workers_give_the_same_bits(limits, method, processes):
    def run(workers, rng=7):
        return integrate(
            wave, *limits, rtol=0, max_evals=2**15, method=method, rng=rng, workers=workers
        )

    alone = run(1)
    with ThreadPoolExecutor(3) as threads:
        assert all(same_bits(alone, run(workers)) for workers in (2, 5, threads, processes))
    assert method == "gauss" or not same_bits(alone, run(1, rng=8))  # a grid is not random


def failing_in_a_tail(x):
    return np.where(x[:, 0] > 2, np.nan, x[:, 1] ** 2)


def test_processes_bound_a_region_of_failures(processes):
    options = {"on_failure": "skip", "max_evals": 400}
    spread = expectation(failing_in_a_tail, [0, 0], 1, workers=processes, **options)
    assert "fill a region" in spread.message
    assert same_bits(spread, expectation(failing_in_a_tail, [0, 0], 1, **options))


def test_a_function_that_cannot_be_sent_to_processes(processes):
    with pytest.raises(ValueError, match="cannot be sent to a process pool"):
        integrate(lambda x: x[:, 0], *cube(2), workers=processes)


def test_a_dask_cluster_survives_the_end_of_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    caller, mark = os.getpid(), tmp_path / "ended"

    def fatal_once(x):
        if os.getpid() != caller and len(x) > 400:
            try:
                Path(mark).touch(exist_ok=False)
                os._exit(1)
            except FileExistsError:
                pass
        return np.exp(-np.sum(x**2, axis=1))

    options = {"rtol": 0, "max_evals": 2**16}
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, distributed.Client(cluster) as client:
        spread = integrate(fatal_once, *cube(5), workers=client.get_executor(), **options)
        direct = integrate(fatal_once, *cube(5), workers=client, **options)
    assert mark.exists()
    assert same_bits(spread, integrate(fatal_once, *cube(5), **options))
    assert same_bits(spread, direct)


class Data:
    """Leaves a file behind whenever it is unpacked."""

    def __init__(self, folder, size):
        self.folder, self.values = folder, np.full(size, 0.3)

    def __setstate__(self, state):
        vars(self).update(state)
        (self.folder / uuid.uuid4().hex).touch()


def around(x, data):
    return -np.sum((x - data.values[-1]) ** 2, axis=1)


def edge(x, data):
    return x[:, 0] + x[:, 1] - data.values[0]


def count_of_copies(folder, workers, size=10**5, send=lambda data: data):
    data = Data(folder, size)
    options = {"rtol": 0, "max_evals": 2**16, "breaks": edge, "f": around, "method": "frolov"}
    result = posterior(around, *cube(3), args=(send(data),), workers=workers, **options)
    assert same_bits(result, posterior(around, *cube(3), args=(data,), **options))
    return len([file.unlink() for file in folder.iterdir()])


@pytest.mark.parametrize("size", [1, 10**5])
def test_each_process_gets_the_data_once(processes, tmp_path, size):
    assert 1 <= count_of_copies(tmp_path, processes, size) <= 2


def test_each_worker_of_dask_gets_the_data_once(tmp_path):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )

    class Ramp(stats.rv_continuous):  # only Dask's own pickler can send a local class
        def _pdf(self, x):
            return 2 * x

    def expected_square(law, client):
        return expectation(lambda x: x[:, 0] ** 2, law, workers=client).estimate

    with cluster, distributed.Client(cluster) as client:
        assert count_of_copies(tmp_path, client.get_executor()) == 2
        assert count_of_copies(tmp_path, client, send=lambda x: client.scatter(x, hash=False)) <= 5
        assert expected_square(Ramp(a=0, b=1), client) == pytest.approx(0.5)
        new_style = stats.make_distribution(stats.gamma)(a=3)
        assert expected_square(new_style, client) == pytest.approx(12)
        held = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert not any(name.startswith("frolov") for names in held.values() for name in names)
