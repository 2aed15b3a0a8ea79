"""The scripts in examples/, and every example in the README and the docs."""

import doctest
import importlib
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest
from reference import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [
        ("demo", 1e-9),
        ("marginal_likelihood", 1e-8),
        ("normal_probability", 1e-9),
        ("basket_option", 1e-11),
    ],
)
def test_a_script_agrees_with_its_independent_value(name, tolerance, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    result, reference = importlib.import_module(name).main()
    assert result.status == "converged"
    assert result.estimate == pytest.approx(reference, rel=tolerance)


def test_qmcpy_integrates_with_the_engine(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    mean, reference = importlib.import_module("with_qmcpy").main()
    assert abs(mean.estimate - reference) < 3 * mean.error < 1e-4


def test_jax_differentiates_a_kept_rule():
    """In a process of its own, since JAX's threads forbid a fork."""
    script = ROOT / "examples" / "differentiate.py"
    lines = subprocess.check_output([sys.executable, script], text=True).splitlines()
    gradient, exact = (list(map(float, line.split()[1:])) for line in lines[1:])
    assert gradient == pytest.approx(exact, rel=1e-9)


def test_a_mixed_model_agrees_with_an_independent_fit():
    script = ROOT / "examples" / "mixed_model.py"
    lines = subprocess.check_output([sys.executable, script], text=True).splitlines()[1:]
    ours, independent = zip(*((n[1:3], n[3:]) for n in map(str.split, lines)), strict=True)
    assert len(lines) == 5
    assert np.abs(np.array(ours, float) - np.array(independent, float)).max() < 3e-4


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return map(textwrap.dedent, re.findall(rf"```{language}\n(.*?)```", text, flags=re.DOTALL))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_of_a_page(page, frolov):
    """A python block is a file, named in its first line. Any text may stand for `...`."""
    for block in blocks(page, "python"):
        Path(re.match(r"# (\w+\.py)\n", block)[1]).write_text(block)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    examples = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(page, "pycon")), {}, page.name, None, 0
    )
    report = []
    doctest.DocTestRunner(optionflags=flags).run(examples, out=report.append)
    assert not report, "".join(report)
    for block in blocks(page, "console"):
        for command, shown in re.findall(r"\$ frolov (.*)\n((?:[^$].*\n)*)", block):
            outcome = frolov(command)
            assert outcome.status == 0, outcome.err
            assert doctest.OutputChecker().check_output(shown or "...", outcome.out, flags), (
                outcome.out
            )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
