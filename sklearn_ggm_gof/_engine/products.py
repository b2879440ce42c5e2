"""Inner products between the columns of a batch, in calls short enough for Ctrl-C."""

from collections.abc import Iterator

from .._support.types import Floats
from .kernels.products import BLOCK, cross
from .workspace import Workspace

# Vector operations in one call of a kernel: a fraction of a second.
_WORK_PER_CALL = 2**28


def stretches(size: int, work_each: int) -> Iterator[tuple[int, int]]:
    step = BLOCK * max(1, _WORK_PER_CALL // (BLOCK * work_each + 1))
    return ((first, min(first + step, size)) for first in range(0, size, step))


def inner_products(A: Floats, B: Floats, workspace: Workspace, name: str) -> Floats:
    """Return ``A @ B.T`` in each lane."""
    out = workspace.lanes(name, len(A), len(B))
    for first, stop in stretches(len(A), B.shape[0] * B.shape[1]):
        cross(A, B, first, stop, A is B, out)
    return out
