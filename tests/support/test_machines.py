"""Set-ups other than the usual one. Most need a process of their own."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from fractions import Fraction

import numpy as np
import pytest

import frolov
from frolov.support import kernel_cache, machine, plain_lanes
from frolov.support.checks import thread_count

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits")
QUANTILE = """
import numpy as np
from frolov.integration.maps import normal
print(f"{normal.quantile(np.array([0.025]))[0]:.6f}", len(normal._quantile.stats.cache_hits))
"""


def output(code, **environment):
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", code],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_the_lanes_follow_numbas_target_and_name_the_cached_code(monkeypatch):
    code = "from frolov.support.simd import WIDE; print(WIDE)"
    assert output(code, NUMBA_CPU_NAME="generic") == ["16"]
    assert output(code, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="+avx512f") == ["32"]
    digest = kernel_cache._digest.__wrapped__
    before = digest("frolov.lattices.facet_search")
    monkeypatch.setattr(kernel_cache, "WIDE", 8)
    assert digest("frolov.lattices.facet_search") != before


def test_a_constant_from_afar_names_the_cached_code(tmp_path, monkeypatch):
    (folder := tmp_path / "frolov").mkdir()
    (folder / "kernels.py").write_text("from frolov import (\n    near,\n)\n")
    (folder / "near.py").write_text("from frolov.far import SIZE\n")
    monkeypatch.setattr(kernel_cache, "_SOURCE", tmp_path)
    monkeypatch.setattr(kernel_cache, "_read", kernel_cache._read.__wrapped__)
    digests = set()
    for size in 1, 2, 1:
        (folder / "far.py").write_text(f"SIZE = {size}\n")
        digests.add(kernel_cache._digest.__wrapped__("frolov.kernels"))
    assert len(digests) == 2


def test_a_damaged_cache_costs_one_compilation(tmp_path):
    def hits():
        value, count = output(QUANTILE, NUMBA_CACHE_DIR=str(tmp_path))
        assert value == "-1.959964"
        return int(count)

    assert hits() == 0
    (index,), (code,) = tmp_path.rglob("*.nbi"), tmp_path.rglob("*.nbc")
    index.write_bytes(index.read_bytes()[:40])
    assert (hits(), hits()) == (0, 1)
    data = bytearray(code.read_bytes())
    data[data.index(b"\x7fELF" if sys.platform == "linux" else b"quantile") + 200] ^= 1
    code.write_bytes(data)
    assert hits() == 0
    for file in index, code:  # now nothing can be read or written there
        file.unlink()
        file.mkdir()
    assert hits() == 0


def test_everything_runs_without_the_compiler():
    code = """
import numpy as np, frolov
rule = frolov.frolov_rule(3, 200)
print(len(rule.nodes), frolov.worst_case_error(rule, 3))
for method in "frolov", "gauss", "sobol":
    f = lambda x: np.exp(x.sum(axis=1))
    print(frolov.integrate(f, [0] * 3, [1] * 3, rtol=1e-2, method=method).estimate)
"""
    count, error, *estimates = map(float, output(code, NUMBA_DISABLE_JIT="1"))
    rule = frolov.frolov_rule(3, 200)
    assert count == len(rule.nodes)
    assert error == pytest.approx(frolov.worst_case_error(rule, 3), rel=1e-6)
    assert estimates == pytest.approx([(np.e - 1) ** 3] * 3, rel=1e-2)


def test_the_plain_fused_product_is_exact():
    a, b = np.random.default_rng(1).standard_normal((2, 50))
    errors = plain_lanes.fma(a, b, -(a * b))
    for x, y, error in zip(a, b, errors, strict=True):
        assert Fraction(x) * Fraction(y) - Fraction(x * y) == Fraction(error)


@pytest.mark.parametrize("pool", [False, True])
def test_context_variables_reach_the_threads(pool):
    scale = ContextVar("scale", default=0.0)
    scale.set(3.0)
    with ThreadPoolExecutor(3) as threads:
        result = frolov.integrate(
            lambda x: scale.get() * x[:, 0],
            [0] * 3,
            [1] * 3,
            method="sobol",
            rtol=1e-4,
            workers=threads if pool else 3,
        )
    assert result.estimate == pytest.approx(1.5, rel=1e-4)


@linux
def test_all_cores_means_those_we_may_use():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert thread_count(-1) == 1
    finally:
        os.sched_setaffinity(0, allowed)


@linux
def test_a_limit_on_the_address_space_is_a_limit_on_memory():
    code = """
import resource, frolov.rules.frolov
taken = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (taken + 10**9, -1))
try:
    frolov.frolov_rule(4, 3e7)
except ValueError as error:
    print(error)
"""
    assert "too large for memory" in " ".join(output(code))


@linux
@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/", {"memory.max": "5000"}),
        ("0::/a/b", {"a/memory.max": "5000", "a/b/memory.max": "max"}),
        (
            "4:memory:/job\n3:cpu,cpuacct:/unseen",
            {
                "memory/job/memory.limit_in_bytes": "5000",
            },
        ),
    ],
)
def test_control_groups_of_either_version(tmp_path, groups, files):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert machine.installed_memory(tmp_path) == 5000
