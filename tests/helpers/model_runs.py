"""A study that a test kills. Each run notes its start in a log, and one of them ends the study."""

import multiprocessing
import os
import signal
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack

import numpy as np
from scipy import stats

import frolov

INPUTS = [stats.norm(), stats.uniform(), stats.gamma(3)]


def model(x, log):
    last, study = map(int, os.environ["KILL_AT"].split())  # in args, they would make another call
    with open(log, "a") as file:
        file.write(f"{x.tobytes().hex()}\n")
        count = file.tell() // (16 * len(x) + 1)
    if count == last:
        os.killpg(study, signal.SIGKILL)
    time.sleep(0.001)
    if int(1e6 * x[1]) % 40 == 0:
        raise RuntimeError("the solver has diverged")
    return abs(np.sin(x[0]) + x[1]) * x[2]


def main(kind, path, log, last):
    os.environ["KILL_AT"] = f"{last} {os.getpgrp()}"
    with ExitStack() as stack:
        workers = {"serial": 1, "threads": 2}.get(kind)
        if kind == "processes":
            workers = stack.enter_context(
                ProcessPoolExecutor(2, multiprocessing.get_context("fork"))
            )
        if kind == "dask":
            import distributed

            options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
            workers = stack.enter_context(distributed.Client(**options))
        options = {"checkpoint": path, "on_failure": "skip", "workers": workers, "max_evals": 300}
        result = frolov.expectation(model, INPUTS, args=log, vectorized=False, rtol=0, **options)
    print(result.estimate.hex(), result.error.hex(), result.n_evals)


if __name__ == "__main__":
    main(*sys.argv[1:])
