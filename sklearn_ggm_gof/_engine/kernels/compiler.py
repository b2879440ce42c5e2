"""The decorator that compiles a kernel."""

import hashlib
import pickle
from collections.abc import Callable
from functools import cache
from importlib import resources
from typing import Any, TypeVar, cast

import numpy as np
from numba import config, njit
from numba.core import event

from ..._support.progress import announce_compiling

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba compiles a kernel anew for each literal that it is called with. These two
# hide a constant from it.
integer: Any = np.int64
boolean: Any = np.bool_


@cache
def _cache_key() -> str:
    """Digest all that shapes the compiled code.

    Numba looks only at a kernel's own file, though it compiles the callees into it,
    and its cache outlives an upgrade of the package.
    """
    digest = hashlib.sha256(bytes([bool(config.BOUNDSCHECK)]))
    for file in sorted(resources.files(__package__).iterdir(), key=lambda f: f.name):
        if file.name.endswith((".py", ".pyc")):
            digest.update(file.read_bytes())
    return digest.hexdigest()[:12]


def _refuse(*arguments: Any) -> None:
    raise RuntimeError(
        "NUMBA_DISABLE_JIT is set, but the kernels of sklearn_ggm_gof use vector types "
        "that exist only in compiled code. Unset it. To debug an index, set "
        "NUMBA_BOUNDSCHECK=1 instead."
    )


class _Announcer(event.Listener):
    """Numba tells this when it compiles, and not when it loads from the cache."""

    def on_start(self, event: event.Event) -> None:
        announce_compiling()

    def on_end(self, event: event.Event) -> None:
        pass


def _forgiving(dispatcher: Any) -> Any:
    """Let a kernel run although its cache cannot be written or read."""
    compile_once = dispatcher.compile

    @event.install_listener("numba:compile", _Announcer())
    def compile_twice(signature: Any) -> Any:
        try:
            return compile_once(signature)
        except OSError:
            # Numba keeps the code before it writes it, so this only looks it up.
            return compile_once(signature)
        except (EOFError, pickle.UnpicklingError):
            dispatcher.recompile()  # which replaces a cache that was cut short
            return compile_once(signature)

    dispatcher.compile = compile_twice
    return dispatcher


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk where possible."""
    if config.DISABLE_JIT:
        return cast(Function, _refuse)
    # The cache's files are named after this.
    function.__qualname__ += f"_{_cache_key()}"
    # Sums may be reordered, but NaN and infinity keep their meaning.
    options = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"contract", "reassoc", "nsz"},
    }
    try:
        return _forgiving(njit(cache=True, **options)(function))
    except RuntimeError:
        # Neither the installation nor the user's cache folder can be written.
        return _forgiving(njit(**options)(function))
