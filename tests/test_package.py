"""The package's promises: its public names and its layers."""

import ast
import graphlib
import inspect
from importlib.util import resolve_name
from pathlib import Path

import sklearn_ggm_gof

HERE = Path(__file__).parent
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


def imports():
    """Map each top-level module or subpackage to those that it imports."""
    found = {}
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
        targets = found.setdefault(parts[1], set())
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                name = resolve_name(
                    "." * node.level + (node.module or ""), ".".join(parts[:-1])
                )
                targets.update(name.split(".")[1:2] or [a.name for a in node.names])
        targets.discard(parts[1])
    return found


def test_imports_run_one_way():
    found = imports()
    graphlib.TopologicalSorter(found).prepare()  # raises on a cycle
    layers = [
        "_kernels",
        "_chains _terms _rows _lasso _conditioning _pvalues",
        "_monte_carlo",
        "_input",
        "_testing _local _assumptions statistics",
        "_gof_test _record _sampler _selection _learners covariance preprocessing",
        "inspection simulation model_selection baselines",
    ]
    height = {name: k for k, layer in enumerate(layers) for name in layer.split()}
    for name, own in height.items():
        assert all(height.get(target, 0) <= own for target in found[name]), name
    assert "_terms" not in found["_chains"]
    assert "_chains" not in found["_terms"]
