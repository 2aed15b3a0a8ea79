"""Timing side by side, and printing the figures as Markdown."""

import multiprocessing
import os
import subprocess
import sys
import time
import warnings


def seconds(*functions, rounds=7, warm=True):
    """The best time of each. They take turns, so that a busy spell hits them alike."""
    best = [float("inf")] * len(functions)
    for turn in range(0 if warm else 1, rounds + 1):
        for index, function in enumerate(functions):
            start = time.perf_counter()
            function()
            if turn:
                best[index] = min(best[index], time.perf_counter() - start)
    return best


def in_new_process(code, **environment):
    """The seconds that a fresh interpreter takes for the code, and its peak memory in MB."""
    report = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    start = time.perf_counter()
    out = subprocess.check_output(
        [sys.executable, "-c", code + report], env=os.environ | environment
    )
    return time.perf_counter() - start, int(out.split()[-1]) / 1024


def on_all_cores(function, arguments, chunksize=4):
    """`starmap` on processes, for figures that are not times."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with multiprocessing.get_context("spawn").Pool(None, warnings.simplefilter, ["ignore"]) as pool:
        return pool.starmap(function, arguments, chunksize)


def table(title, header, rows):
    print(f"\n{title}\n")
    for row in [header, ["---"] * len(header)]:
        print("|", " | ".join(map(str, row)), "|")
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print("|", " | ".join(cells), "|", flush=True)


def run(*parts):
    """Run the parts that the command line names, or all."""
    known = {part.__name__: part for part in parts}
    for name in sys.argv[1:] or known:
        if name not in known:
            sys.exit(f"the parts are {', '.join(known)}")
        known[name]()
