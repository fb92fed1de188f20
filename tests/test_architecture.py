"""Imports point one way, and the public surface is what we mean to keep."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import cohort

PACKAGE = Path(cohort.__file__).parent
# Anything may import these, and they import no package of ours.
BASE = {"errors", "findings", "section", "text", "version"}
# Each may import those of the rows above it.
LAYERS = [
    {"kernels", "simulate"},
    {"stats", "schema", "custom"},
    {"formats"},
    {"staging"},
    {"profiles", "derive"},
    {"store"},
    {"report", "export"},
    {"pipeline"},
    {"api"},
    {"cli", "__init__"},
    {"__main__"},
]
DASK = {"dask", "distributed", "dask_jobqueue"}
INPUT_OUTPUT = {"pathlib", "os", "io", "shutil", "zarr", "pyarrow", "duckdb", "pyedflib"}
BARRED = {
    "kernels": INPUT_OUTPUT | {"polars"},
    "stats": INPUT_OUTPUT | {"polars"},
    "derive": INPUT_OUTPUT,
}
TREES = {path: ast.parse(path.read_text()) for path in sorted(PACKAGE.rglob("*.py"))}


def part_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imported(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def may_import(part, other):
    if other in BASE | {part}:
        return True
    if part in BASE | {"simulate"}:  # The simulator is an oracle, so it shares no code.
        return False
    rank = {name: row for row, names in enumerate(LAYERS) for name in names}
    return rank[other] < rank[part] and (other != "simulate" or part == "cli")


def test_imports_point_one_way():
    wrong = [
        f"{path.relative_to(PACKAGE)} imports {name}"
        for path, tree in TREES.items()
        for name in imported(tree)
        if name.startswith("cohort.") and not may_import(part_of(path), name.split(".")[1])
    ]
    assert wrong == []


def test_only_the_pipeline_knows_dask_and_the_methods_do_no_input_or_output():
    wrong = []
    for path, tree in TREES.items():
        part = part_of(path)
        barred = BARRED.get(part, set()) | (set() if part == "pipeline" else DASK)
        barred |= set() if part == "cli" else {"typer", "rich"}
        wrong += [(path.name, name) for name in imported(tree) if name.split(".")[0] in barred]
    assert wrong == []


@pytest.mark.parametrize("part", sorted(BARRED))
def test_the_methods_neither_open_a_file_nor_print(part):
    calls = {
        node.func.id
        for path, tree in TREES.items()
        for node in ast.walk(tree)
        if part_of(path) == part and isinstance(node, ast.Call) and isinstance(node.func, ast.Name)
    }
    assert calls and not calls & {"open", "print"}


def test_the_command_line_loads_no_heavy_library_until_a_command_runs():
    program = "import sys, cohort.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    heavy = {"numpy", "polars", "pydantic", "matplotlib", "pandas", "duckdb", "dask", "scipy"}
    assert heavy.isdisjoint(loaded)
