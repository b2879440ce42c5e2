"""How far the results move if a constant without a derivation is halved or doubled.

It covers each constant whose comment names this module.
"""

import re
import sys
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import sklearn_ggm_gof
from sklearn_ggm_gof._preparation import lags
from sklearn_ggm_gof.inspection import misfit_size

from .cells import Cell
from .common import normal_scores, repeat, run
from .comparison import drawn
from .corrections import MISFIT, fitted

N_COPIES, N_DATA_SETS, N_WITH_LIMITS = 39, 40, 4
_FILTERED = Cell(300, 10, series=True, order="band-passed")
_SERIES = Cell(300, 10, series=True, order="unequal spectra")
_LASSO = Cell(200, 10, "band", 0.85, tails=True, learner="lasso", penalty=0.5)
_FACTOR = Cell(150, 10, tails=True, factors=1)
_ORDINAL = Cell(150, 10, margins="Likert")
_SEARCH = Cell(200, 10, tails=True, learner="stepwise")
# Where the constants of a module act, or a single one. Text names a comparison's
# design.
CELLS = {
    "autoregression": _SERIES,
    "whitening": _SERIES,
    "_RAISED_STOPBAND": _FILTERED,
    "band_pass": _FILTERED,
    "lags": Cell(60, 20, series=True, order="lags"),
    "copula": Cell(300, 10, margins="skewed", confounds="normal"),
    "_MAX_TIE_LOSS": Cell(300, 10, correlation=0.85, margins="rounded"),
    "tails": Cell(1500, 10, tails=True),
    "_MAX_ROUNDING_LOSS": Cell(
        150, 10, margins="rounded", tails=True, series=True, order="lags"
    ),
    "sandwich": Cell(30, 10, "band", 0.85, tails=True),
    "conditional_variance": _LASSO,
    "effect_size": _LASSO,
    "log_ratios": Cell(150, 10, factors=1, is_centred=True),
    "factors": _FACTOR,
    "nuisance": _FACTOR,
    "_FACTOR_SWEEPS": _FACTOR,
    "_FIRST_ROWS": Cell(100, 10, factors=1, learner="stepwise"),
    "gibbs": _ORDINAL,
    "_RANKED_SWEEPS": Cell(100, 10, correlation=0.95, margins="skewed"),
    "_MISSING_SWEEPS": Cell(150, 10, tails=True, missing=0.1),
    "model": Cell(150, 10, correlation=0.85, margins="binary"),
    "attenuation": _ORDINAL,
    "search": _SEARCH,
    "stepwise": _SEARCH,
    "tables": _ORDINAL,
    "conditional_mean": Cell(150, 10, correlation=0.85, margins="binary"),
    "PRIOR_ROWS_PER_COLUMN": _ORDINAL,
    "_ROWS_PER_SLOPE": Cell(80, 10, margins="Likert", series=True, order="lags"),
    "scores": "60 + 10",
    "permutations": "two series",
}


def judged():
    """Yield the module and the name of each constant whose comment points here."""
    root = Path(sklearn_ggm_gof.__file__).parent
    pattern = r"^#.*``benchmarks\.constants``.*\n([\w, ]+) = "
    for path in sorted(root.rglob("*.py")):
        module = ".".join(path.relative_to(root.parent).with_suffix("").parts)
        for names in re.findall(pattern, path.read_text("utf-8"), re.MULTILINE):
            yield from ((module, name) for name in names.split(", "))


def cell_of(module, name):
    return CELLS.get(name) or CELLS[module.rpartition(".")[2]]


def varied(value, multiple):
    """Of a share near 1, it is the rest that is multiplied."""
    if isinstance(value, int):
        return max(int(value * multiple), 1)
    return 1 - (1 - value) * multiple if 0.5 < value < 1 else value * multiple


def measure(seed, cell):
    """Return the normal scores of a true and a wrong claim, and the misfit's limit."""
    if isinstance(cell, str):
        designs = (drawn(seed, cell, change) for change in (None, "many changed"))
        true, wrong = (test.fit(**data) for data, test, _ in designs)
    else:
        true = fitted(seed, cell, N_COPIES)
        wrong = fitted(seed, replace(cell, misfit=MISFIT), N_COPIES)
    has_limit = isinstance(cell, Cell) and seed % (N_DATA_SETS // N_WITH_LIMITS) == 0
    limit = np.log(misfit_size(wrong).high) if has_limit else np.nan
    return [*normal_scores([true.pvalue_, wrong.pvalue_], N_COPIES), limit]


def measure_with(seed, cell, module, name, multiple):
    value = getattr(sys.modules[module], name)
    # A public constant may have been imported elsewhere.
    holders = [module] if name.startswith("_") else list(sys.modules)
    with ExitStack() as stack:
        for holder in holders:
            if holder.startswith("sklearn_ggm_gof") and name in vars(
                sys.modules[holder]
            ):
                changed = varied(value, multiple)
                stack.enter_context(mock.patch(f"{holder}.{name}", changed))
        stack.callback(lags._variance_inflation.cache_clear)
        lags._variance_inflation.cache_clear()
        return measure(seed, cell)


def constants(options):
    """Give the larger of the two changes, on the same data sets and seeds."""
    usual = cache(lambda cell: repeat(options, N_DATA_SETS, measure, cell))
    for module, name in judged():
        cell = cell_of(module, name)
        changes = [
            repeat(options, N_DATA_SETS, measure_with, cell, module, name, multiple)
            - usual(cell)
            for multiple in (0.5, 2)
        ]
        means = pd.DataFrame([change.mean() for change in changes]).abs().max()
        row = {
            "constant": f"{module.rpartition('.')[2]}.{name}",
            "value": f"{getattr(sys.modules[module], name):g}",
            "cell": str(cell),
            "true": f"{means[0]:.2f}",
            "wrong": f"{means[1]:.2f}",
            "error": f"{max(change[[0, 1]].sem().max() for change in changes):.2f}",
            "limit": "" if np.isnan(means[2]) else f"{np.expm1(means[2]):.0%}",
        }
        print(row, flush=True)
        yield row


if __name__ == "__main__":
    run(__doc__, constants=constants)
