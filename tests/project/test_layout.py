import ast
import inspect
from graphlib import TopologicalSorter

import pytest
from reference import ROOT

import frolov

LAYERS = ["cli", "study", "boxes", "batches", "integration", "rkhs", "rules", "lattices", "support"]
SOURCE = ROOT / "src" / "frolov"
MODULES = sorted(SOURCE.glob("*/*.py"))
STAGES = [
    "calls",
    "control",
    "finders",
    "judge",
    "methods",
    "core",
    "evaluation",
    "maps",
    "problem",
]


def imported(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in MODULES} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS[1:])
def test_imports_point_down(layer):
    allowed = {"_version", *LAYERS[LAYERS.index(layer) :]}
    for path in (SOURCE / layer).rglob("*.py"):
        for name in imported(ast.parse(path.read_text(encoding="utf-8"))):
            package, _, rest = name.partition(".")
            assert package != "typer", f"{path} imports {name}"
            assert package != "frolov" or rest.split(".")[0] in allowed, f"{path} imports {name}"


def test_every_folder_of_integration_is_a_stage():
    assert {path.parent.name for path in SOURCE.glob("integration/*/*.py")} == set(STAGES)


@pytest.mark.parametrize("stage", STAGES)
def test_imports_point_down_within_integration(stage):
    allowed = STAGES[STAGES.index(stage) :] + ["result", "printing"] * (stage == "calls")
    for path in (SOURCE / "integration" / stage).rglob("*.py"):
        for name in imported(ast.parse(path.read_text(encoding="utf-8"))):
            if name.startswith("frolov.integration."):
                assert name.split(".")[2] in allowed, f"{path} imports {name}"


def test_no_modules_import_each_other_in_a_circle():
    paths = {
        ".".join(p.relative_to(SOURCE.parent).with_suffix("").parts): p
        for p in SOURCE.rglob("*.py")
    }
    graph = {
        module: {
            n
            for name in imported(ast.parse(path.read_bytes()))
            for n in (name, name.rpartition(".")[0])
        }
        for module, path in paths.items()
        if ".cli" not in module
    }
    assert len(list(TopologicalSorter(graph).static_order())) >= len(graph)


def test_public_functions_have_examples():
    assert dir(frolov) == frolov.__all__
    functions = [f for name in frolov.__all__ if inspect.isfunction(f := getattr(frolov, name))]
    assert len(functions) == 27
    assert all("Parameters" in f.__doc__ and ">>>" in f.__doc__ for f in functions)
