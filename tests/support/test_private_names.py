"""What happens when another library renames a private part that we use."""

import subprocess
import sys

import pytest
from scipy import stats

from frolov import expectation

WITHOUT_NUMBAS = """
import numba.core.caching, numba.core.ccallback, numba.core.cpu
del numba.core.caching.FunctionCache
numba.core.cpu.CPUTargetOptions, usual = object, numba.core.cpu.CPUTargetOptions
from frolov.support import jit
numba.core.cpu.CPUTargetOptions = usual
import frolov
print(jit._WITHOUT_COUNTS, frolov.count_points(2, 1024))
"""


def test_without_numbas_cache_classes_and_options(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    shown = subprocess.check_output([sys.executable, "-c", WITHOUT_NUMBAS], text=True)
    assert shown.split() == ["{}", "1023"]
    assert list(tmp_path.rglob("*.nbc"))


def test_without_scipys_generic_quantile(monkeypatch):
    law = stats.gamma(3)
    monkeypatch.delattr(stats.rv_continuous.__base__, "_ppf")
    assert expectation(lambda x: x[:, 0], law).estimate == pytest.approx(3, rel=1e-6)
