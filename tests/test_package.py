"""The package's promises: its public names and its layers."""

import inspect
import shutil
import subprocess
import sys
from pathlib import Path

import grimp
import networkx as nx
import pytest

import sklearn_ggm_gof

HERE = Path(__file__).parent
CONTRACTS = HERE.parent / "pyproject.toml"
PACKAGE = Path(sklearn_ggm_gof.__file__).parent


def signature(function):
    full = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in full.parameters.values()]
    return full.replace(parameters=bare, return_annotation=full.empty)


def public_api(module=sklearn_ggm_gof):
    for name in module.__all__:
        item, path = getattr(module, name), f"{module.__name__}.{name}"
        if inspect.ismodule(item):
            yield from public_api(item)
        elif inspect.isclass(item) and issubclass(item, Warning):
            yield f"{path}: {item.__base__.__name__}"
        else:
            yield f"{path}{signature(item)}"
            for method, value in inspect.getmembers(item, inspect.isroutine):
                ours = (getattr(value, "__module__", None) or "").startswith(
                    "sklearn_ggm"
                )
                if ours and (method == "__call__" or not method.startswith("_")):
                    yield f"{path}.{method}{signature(value)}"


def test_public_names_and_signatures_are_pinned():
    assert list(public_api()) == (HERE / "public_api.txt").read_text().splitlines()


def broken_contracts(folder):
    """Run import-linter on the package in a folder."""
    script = "from importlinter.cli import lint_imports_command as main; main()"
    command = [sys.executable, "-c", script, "--no-cache", "--config", CONTRACTS]
    run = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")
    assert "Contracts:" in run.stdout, run.stdout + run.stderr
    return run.returncode != 0


@pytest.mark.slow
def test_imports_run_one_way():
    assert not broken_contracts(PACKAGE.parent)


def test_there_are_few_private_packages():
    assert 0 < len(list(PACKAGE.glob("_*/__init__.py"))) <= 10


@pytest.mark.slow
def test_no_modules_import_each_other_even_for_types():
    imports = grimp.build_graph(PACKAGE.name, cache_dir=None)
    graph = nx.DiGraph(
        {own: imports.find_modules_directly_imported_by(own) for own in imports.modules}
    )
    assert graph.number_of_edges() > len(graph)
    assert next(nx.simple_cycles(graph), None) is None


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("path", "line"),
    [
        ("_engine/pvalues.py", "import sklearn_ggm_gof._gof_test"),
        ("_engine/terms.py", "from . import chains"),
        ("_unlisted.py", "import math"),
    ],
)
def test_the_check_of_layers_notices_a_breach(tmp_path, path, line):
    copy = tmp_path / PACKAGE.name
    shutil.copytree(PACKAGE, copy, ignore=shutil.ignore_patterns("__pycache__"))
    with (copy / path).open("a") as file:
        print(line, file=file)
    assert broken_contracts(tmp_path)
