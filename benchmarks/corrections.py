"""What goes wrong without each correction that can act on a pair's term."""

from dataclasses import replace
from unittest import mock

import numpy as np

from sklearn_ggm_gof._engine import nuisance, pooling
from sklearn_ggm_gof._preparation import (
    conditional_variance,
    factors,
    sandwich,
    studentisation,
    tails,
)
from sklearn_ggm_gof._preparation.imputation import Imputation, conditional_mean
from sklearn_ggm_gof._preparation.lags import Lags
from sklearn_ggm_gof._preparation.whitening import Whitening
from tests.support import dividing_f

from .cells import Cell
from .common import LEVEL, normal_scores, repeat, run

N_COPIES, MISFIT = 19, 1.5
_SHORT = Cell(100, 20, "band", tails=True, groups=10)
_LASSO = Cell(200, 20, "band", 0.85, tails=True, learner="lasso", penalty=0.5)


def _first(value, *_):
    return value


def _nothing(*_):
    return None


# Each correction, a cell of the kind that it is meant for, and how to switch it off.
CORRECTIONS = {
    "row scaling": (
        Cell(100, 20, tails=True, statistic="omnibus"),
        (tails, "scale_rows", _first),
    ),
    "sandwich over the rows": (
        Cell(3000, 10, tails=True),
        (tails.HeavyTails, "variance_basis", _nothing),
    ),
    "sandwich over the frequencies": (
        Cell(500, 10, series=True, order="unequal spectra"),
        (Whitening, "variance_basis", _nothing),
    ),
    "HC3 weights": (
        Cell(20, 40, "grid", 0.95, tails=True),
        (sandwich, "_hc3_weights", lambda leverages, *_: np.ones_like(leverages)),
    ),
    "small-sample multiplier": (
        Cell(30, 20, "grid", 0.85, tails=True, statistic="f_max"),
        (sandwich, "_small_sample", _first),
    ),
    "shrinkage of the ratios": (_SHORT, (sandwich, "_MIN_PAIRS", np.inf)),
    "excess after a filter": (
        Cell(300, 30, "band", 0.7, tails=True, series=True, order="band-passed"),
        (sandwich, "_rescale_excess", _first),
    ),
    "inflation by lags": (
        Cell(100, 50, "band", series=True, order="lags"),
        (Lags, "group_inflation", lambda *_: 1.0),
    ),
    "projection of the loadings": (
        Cell(200, 10, factors=1),
        (nuisance, "_MAX_NUMBERS", 0),
    ),
    "excess after the projection": (
        Cell(1000, 10, tails=True, factors=1),
        (factors, "inflate_for_projection", _first),
    ),
    "share that the loadings leave": (
        Cell(100, 110, factors=1),
        (Imputation, "shares_left", _nothing),
    ),
    "noise of the imputations": (
        Cell(100, 60, margins="binary"),
        (studentisation, "added_inflation", lambda *_: 0.0),
    ),
    "loss to imputed lags": (
        Cell(100, 20, "grid", 0.7, "Likert", series=True, order="lags"),
        (conditional_mean, "_lost_to_lags", lambda *_: 0.0),
    ),
    "truncated quantile": (_LASSO, (conditional_variance, "_truncated", _first)),
    "cap on pinned terms": (
        Cell(500, 20, "hubs", 0.99, tails=True, learner="lasso", penalty=0.5),
        (studentisation, "caps_for_pinned_terms", lambda *_: []),
    ),
    "free excess": (_LASSO, (conditional_variance, "_EXCESS_EXPONENT", 0)),
    "dividing z² in groups": (
        Cell(200, 20, "hubs", 0.95, tails=True, groups=10),
        (pooling, "_studentised", dividing_f),
    ),
    "weight of small groups": (
        Cell(200, 40, "band", tails=True, groups=20),
        (pooling, "_FEW_DOF", 0),
    ),
    "search threshold": (
        Cell(300, 20, learner="stepwise"),
        (pooling, "leave_out", _nothing),
    ),
}


def fitted(seed, cell, n_copies=N_COPIES):
    """Test on the rows that any learner has seen."""
    test = cell.test(n_copies=n_copies, random_state=seed)
    if cell.learner != "none":
        test.set_params(selection="conditional")
    return test.fit(**cell.table(seed))


def pvalues(seed, name, misfit):
    cell, patch = CORRECTIONS[name]
    cell = replace(cell, misfit=misfit)
    found = {"with": fitted(seed, cell).pvalue_}
    with mock.patch.object(*patch):
        return found | {"without": fitted(seed, cell).pvalue_}


def corrections(options, names=CORRECTIONS):
    for name in names:
        cell = CORRECTIONS[name][0]
        count = 60 if cell.is_imputed or cell is _SHORT else 300
        true = repeat(options, count, pvalues, name, 0.0, first=20_000)
        wrong = repeat(options, count // 3, pvalues, name, MISFIT, first=30_000)
        means = {
            "type I error": (true <= LEVEL).mean(),
            "mean score": normal_scores(true, N_COPIES).mean(axis=0),
            "power": (wrong <= LEVEL).mean(),
        }
        row = {"correction": name, "cell": str(cell)}
        row |= {key: "{:.2f} → {:.2f}".format(*both) for key, both in means.items()}
        print(row, flush=True)
        yield row


if __name__ == "__main__":
    run(__doc__, corrections=corrections)
