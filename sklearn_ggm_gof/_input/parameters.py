"""Check the estimators' scalar parameters."""

from collections.abc import Callable
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from .._engine.sequential import STAGES
from .._support.types import Floats


def check_count(value: Any, name: str, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or value < minimum:
        raise ValueError(
            f"{name} must be an integer of at least {minimum}, got {value!r}."
        )
    return int(value)


def read_copies(n_copies: Any) -> dict[str, Any]:
    """Return the most copies to draw, and whether fewer may do, as settings."""
    if not isinstance(n_copies, str):
        return {"n_copies": check_count(n_copies, "n_copies")}
    if n_copies != "auto":
        raise ValueError(f'n_copies must be an integer or "auto", got {n_copies!r}.')
    return {"n_copies": STAGES[-1] - 1, "is_auto": True}


def check_number(
    value: Any, name: str, low: float, high: float, closed: str = "neither"
) -> float:
    """Check a number against an interval with ``closed`` ends: left, right or both."""
    left, right = closed in ("left", "both"), closed in ("right", "both")
    number = np.nan
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
    if not (
        low < number < high or (left and number == low) or (right and number == high)
    ):
        interval = f"{'[' if left else '('}{low:g}, {high:g}{']' if right else ')'}"
        raise ValueError(f"{name} must be a number in {interval}, got {value!r}.")
    return number


def check_choice(value: Any, name: str, choices: tuple[Any, ...]) -> Any:
    if not isinstance(value, str | bool | np.bool_ | None) or value not in choices:
        *others, last = map(repr, choices)
        raise ValueError(
            f"{name} must be {', '.join(others)} or {last}, got {value!r}."
        )
    return value


def check_n_jobs(n_jobs: Any, name: str = "n_jobs") -> int | None:
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(
            f"{name} must be None, a number of workers, or -1 for all cores, got "
            f"{n_jobs!r}."
        )
    return None if n_jobs is None else int(n_jobs)


def draw_seed(random_state: Any) -> int:
    """Return the one integer from which all of a run's random streams derive."""
    if isinstance(random_state, np.random.Generator):
        return int.from_bytes(random_state.bytes(16), "little")
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int.from_bytes(check_random_state(random_state).bytes(16), "little")
    if isinstance(random_state, Integral) and int(random_state) >= 0:
        return int(random_state)
    raise ValueError(
        "random_state must be None, an integer of at least 0, a RandomState or a "
        f"Generator, got {random_state!r}."
    )


def read_alphas(alphas: Any) -> Floats:
    """Return a list of penalties, from the largest down."""
    if np.ndim(alphas) != 1 or len(alphas) == 0:
        raise ValueError(
            "alphas must be a number of penalties or a non-empty list of them, got "
            f"{alphas!r}."
        )
    return np.unique([check_number(a, "alphas", 0, np.inf) for a in alphas])[::-1]


# The parameters of a Monte Carlo test, each with its check.
OF_A_TEST: dict[str, Callable[[Any, str], Any]] = {
    "level": partial(check_number, low=0, high=1),
    "n_sweeps": check_count,
    "alternative": partial(check_choice, choices=("greater", "less", "two-sided")),
    "ties": partial(check_choice, choices=("conservative", "random")),
    "stop_after": lambda value, name: (
        None if value is None else check_count(value, name)
    ),
    "n_jobs": check_n_jobs,
    "verbose": lambda value, _: bool(value),
}
