import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_ggm_gof._engine.kernels import compiler, lanes, moves, products


@numba.njit
def _arithmetic(A, out):
    a, b = lanes.load(A, 0, 1), lanes.load(A, 1, 0)
    value = lanes.root(lanes.magnitude(a * b - 2)) / (3.0 + lanes.larger(a, b))
    lanes.store(out, 0, 0, lanes.if_above(a, 0.0, value, -1.0))


@pytest.mark.parametrize("lane", [0, 7])
def test_any_lane_can_be_the_one_above(lane):
    above = numba.njit(lambda A, bound: lanes.any_above(lanes.load(A, 0, 0), bound))
    assert above(np.eye(8)[None, [lane]], 0.5)
    assert not above(np.eye(8)[None, [lane]], 1.0)


def test_lanes_compute_as_numpy_does():
    A, out = np.random.default_rng(0).standard_normal((2, 2, 8)), np.empty((1, 1, 8))
    _arithmetic(A, out)
    a, b = A[0, 1], A[1, 0]
    expected = np.where(a > 0, np.sqrt(np.abs(a * b - 2)) / (3 + np.maximum(a, b)), -1)
    assert_allclose(out[0, 0], expected)


@pytest.mark.parametrize("size", range(1, 10))
@pytest.mark.parametrize("symmetric", [False, True])
def test_blocked_products_cover_every_size(size, symmetric):
    A, B = np.random.default_rng(0).standard_normal((2, size, 5, 8))
    B, out = A if symmetric else B, np.full((size, size, 8), np.nan)
    products.cross(A, B, 0, size, symmetric, out)
    assert_allclose(out, np.einsum("itk,jtk->ijk", A, B))


def test_compiled_normals_are_numpys():
    out = np.empty(100_000)
    moves.draw_normals(np.random.Generator(np.random.SFC64(0)), out)
    assert_allclose(
        out, np.random.Generator(np.random.SFC64(0)).standard_normal(out.size)
    )


def test_kernel_compiles_where_no_cache_can_be_kept():
    # Numba finds no place to cache a function that has no file.
    assert_array_equal(compiler.kernel(eval("lambda x: 2 * x"))(np.ones(2)), [2, 2])


def python(code, folder=None, **variables):
    environment = {**os.environ, **variables}
    command = [sys.executable, "-c", code]
    run = subprocess.run(command, cwd=folder, env=environment, capture_output=True)
    return (run.stderr + run.stdout).decode()


@pytest.mark.slow
def test_a_changed_callee_is_not_served_from_the_cache(tmp_path):
    package = Path(compiler.__file__).parents[2]
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(package, tmp_path / package.name, ignore=ignore)
    code = (
        "import numpy as np; from sklearn_ggm_gof._engine.kernels import reductions;"
        "out, row = np.zeros((1, 1, 8)), np.zeros(1, int);"
        "reductions.add_edge_squares(np.ones((1, 1, 8)), row, row, out);"
        "print(out.max())"
    )
    announcement, first = python(code, tmp_path).splitlines()
    assert "compiling" in announcement
    assert first == python(code, tmp_path).strip() == "1.0"
    callee = tmp_path / package.name / "_engine" / "kernels" / "products.py"
    callee.write_text(callee.read_text().replace("+ (s2 + s3)", "+ (s2 + s3) + 1.0"))
    assert python(code, tmp_path).splitlines() == [announcement, "4.0"]


@pytest.mark.slow
def test_lanes_can_check_their_indices():
    code = (
        "import numpy as np; from sklearn_ggm_gof._engine.kernels import products;"
        "products.fill(np.ones((1, 3)), np.empty((1, 2, 8)))"
    )
    assert "IndexError" in python(code, NUMBA_BOUNDSCHECK="1")


@pytest.mark.slow
def test_switching_the_compiler_off_gets_an_error_that_names_the_switch():
    code = "import sklearn_ggm_gof as s; s.GoFTest().fit([[1, 2], [2, 5], [4, 4]])"
    assert "RuntimeError: NUMBA_DISABLE_JIT" in python(code, NUMBA_DISABLE_JIT="1")
