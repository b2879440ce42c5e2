"""Test a group by what any estimator makes of it on rows that it was not fitted to.

This is the holdout randomisation test of Tansey, Veitch, Zhang, Rabadan and Blei
(2022). Its statistic is not the loss, which grows wherever copies of skewed or discrete
features look unlike real rows, but the studentised projected covariance of Lundborg,
Kim, Shah and Samworth (2024): whether what the group adds to the predictions goes with
what the other features leave of y.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from scipy import special
from sklearn.base import clone, is_classifier
from sklearn.model_selection import KFold, StratifiedKFold, check_cv
from sklearn.utils import get_tags

from .._engine.kernels.lanes import WIDTH
from .._engine.loop import REPEATS, SPLIT, stream
from .._engine.pvalues import sides, stopping_point
from .._input.folds import folds_of, takes_groups
from .._input.parameters import check_count, draw_seed
from .._input.residuals import unit_columns
from .._input.sample import Sample
from .._preparation.spans import Span
from .._support.types import DataLike, Floats, Integers, Places
from .._support.wrappers import is_frozen
from ._copies import copies_of
from ._response import Response

# So many copies are set aside to give the mean prediction without the group.
_N_PILOT = 2 * WIDTH
# The test of a group ends once so many copies have reached its statistic: Besag and
# Clifford (1991). The p-value then has a relative error of a quarter at most.
_STOP_AFTER = 16
# An estimator is handed at most so many numbers at once.
_MAX_NUMBERS = 2**22
# Each of two rows helps to predict the other, so a sum over folds counts their product
# twice. That doubles the variance of a fit that is linear in y, under the null.
_VARIANCE_OVER_FOLDS = 2


def check_predictor(estimator: Any) -> None:
    if isinstance(estimator, type) or not (
        estimator is None or hasattr(estimator, "predict")
    ):
        raise ValueError(
            "estimator must be None, or an instance of a regressor or a classifier, "
            f"got {estimator!r}. A graph or its learner goes in graph=."
        )
    parts = [estimator, *(getattr(estimator, "get_params", dict)().values())]
    if any(is_frozen(part) and get_tags(part).target_tags.required for part in parts):
        raise ValueError(
            "The estimator, or a model inside it, is frozen. If it has seen these "
            "rows, it favours them over their copies, which gets any feature selected. "
            "Pass it unfrozen."
        )


def read_splits(
    cv: Any, estimator: Any, rows: Sample, response: Response, seed: int | None
) -> list[tuple[Integers, Integers]]:
    """Return the training and the test rows. With a seed, folds are shuffled."""
    if isinstance(cv, int | np.integer | float | str):
        kind = StratifiedKFold if is_classifier(estimator) else KFold
        state = None if seed is None else int(stream(seed, SPLIT).integers(2**32))
        cv = kind(
            check_count(cv, "cv", 2), shuffle=seed is not None, random_state=state
        )
    splitter = check_cv(cv, response.values, classifier=is_classifier(estimator))
    if takes_groups(splitter):
        raise ValueError(
            f"cv={cv!r} needs groups, but the test needs independent rows. Pass the "
            "groups as confounds, as text or categories, and leave cv=5."
        )
    if min(response.class_sizes, default=2) < 2:
        raise ValueError(
            "A class of y has only one row, so an estimator cannot both learn it and "
            "be tested on it. Drop that row, or merge the class with another."
        )
    # Explicit splits count the rows as they were given, the dropped ones too.
    splits = folds_of(cv, rows, y=response.values)
    if any(np.isin(test, train).any() for train, test in splits):
        raise ValueError(
            "cv must give at least one split, and no test row may be among its "
            "training rows. A generator is used up by one fit, so pass a list."
        )
    return splits


class Holdout:
    """An estimator that was fitted to each split, and the rows that it is tested on."""

    prefers = "processes"

    def __init__(
        self,
        estimator: Any,
        rows: Sample,
        response: Response,
        splits: Sequence[tuple[Integers, Integers]],
        n_copies: int,
        seed: int,
    ) -> None:
        self.tested: Places = np.unique(np.concatenate([test for _, test in splits]))
        self.n_splits, self._n_copies, self._seed = len(splits), n_copies, seed
        table = rows.table
        shown = rows.showing(rows.places[self.tested], table.values[self.tested] * 1.0)
        self._table, self._wrap = shown.table, replace(shown, given_index=None).wrap
        self._response = response.take(self.tested)
        self._folds = [
            (
                clone(estimator).fit(
                    self._wrap(table.values[train]), response.values[train]
                ),
                np.searchsorted(self.tested, test),
            )
            for train, test in splits
        ]
        self._counts = np.bincount(np.concatenate([own for _, own in self._folds]))

    def measure(
        self,
        group: Integers,
        given: Span,
        of_group: Floats,
        of_y: Floats,
        number: int,
        design_effect: float,
    ) -> tuple[float, float]:
        observed = self._table.values[:, group]
        seed = draw_seed(stream(self._seed, REPEATS, number))
        with closing(
            copies_of(observed, given, _N_PILOT + self._n_copies, seed)
        ) as copies:
            pilot = np.concatenate(list(islice(copies, _N_PILOT // WIDTH)))
            mean = self._predict(group, pilot).mean(axis=0)
            given = given.including(unit_columns(mean - mean.mean(axis=0)))
            y = given.residual(self._response.columns)

            def score(values: Floats) -> Floats:
                """Return :eq:`projected-covariance` for each version of the group."""
                changes = self._predict(group, values) - mean
                # A group that the estimator ignores must tie with its copies.
                changes[np.abs(changes) <= 1e-12 * np.abs(mean).max(axis=0)] = 0
                terms = np.sum(given.residual(changes) * y, axis=2)
                lengths = np.maximum(np.linalg.norm(terms, axis=1), 1e-300)
                return terms.sum(axis=1) / lengths

            return self._rank(
                float(score(observed[None])[0]), copies, score, design_effect
            )

    def finish(self, measured: Sequence[tuple[float, float]]) -> Floats:
        """Return the scores and the p-values."""
        return np.array(measured).T

    def _rank(
        self,
        statistic: float,
        batches: Iterator[Floats],
        scorer: Callable[[Floats], Floats],
        design_effect: float,
    ) -> tuple[float, float]:
        """Return the statistic in standard deviations of the null, and its p-value."""
        null, count = np.empty(0), 3
        spread = np.sqrt(
            design_effect * (_VARIANCE_OVER_FOLDS if self.n_splits > 1 else 1)
        )
        # Join ever more batches, since most groups need few and each prediction costs.
        while some := list(islice(batches, count)):
            null = np.append(null, scorer(np.concatenate(some)))
            count = min(2 * count, max(_MAX_NUMBERS // some[0].size, 1))
            excess = (statistic - null.mean()) / spread
            score = float(excess / null.std()) if null.std() else 0.0
            side = sides(null.mean() + excess, null)
            if stop := stopping_point(side, "greater", _STOP_AFTER):
                return score, _STOP_AFTER / stop
        pvalue = (1 + np.sum(side >= 0)) / (1 + len(null))
        if (side < 0).all() and len(null) > 1:
            # The false discovery rate needs p-values below the least rank. A
            # studentised sum is close to normal, so this is its predictive tail.
            beyond = score * np.sqrt((len(null) - 1) / (len(null) + 1))
            pvalue = min(pvalue, special.stdtr(len(null) - 1, -beyond))
        return score, float(pvalue)

    def _predict(self, group: Integers, values: Floats) -> Floats:
        """Return the out-of-fold predictions, for each version of the group."""
        rows = self._table.values
        total = np.zeros((len(values), *self._response.columns.shape))
        for estimator, own in self._folds:
            step = max(_MAX_NUMBERS // (len(own) * rows.shape[1]), 1)
            for first in range(0, len(values), step):
                some = values[first : first + step, own]
                X = np.repeat(rows[None, own], len(some), axis=0)
                X[:, :, group] = some
                outputs = self._outputs(
                    estimator, self._wrap(X.reshape(-1, rows.shape[1]))
                )
                total[first : first + step, own] += outputs.reshape(*X.shape[:2], -1)
        if not np.isfinite(total).all():
            raise ValueError(
                "The estimator predicts NaN or infinity for copies of "
                f"{self._table.quote(group)}. Copies take any real value, so apply "
                "logarithms and the like before the selector, not in its estimator."
            )
        return total / self._counts[:, None]

    def _outputs(self, estimator: Any, X: DataLike) -> Floats:
        """Return a column of predictions for each column of the response."""
        classes, outputs = self._response.classes, None
        if not is_classifier(estimator):
            return np.reshape(estimator.predict(X), (-1, 1))
        if hasattr(estimator, "predict_proba"):
            outputs = estimator.predict_proba(X)
        elif hasattr(estimator, "decision_function"):
            outputs = estimator.decision_function(X)
            if outputs.ndim == 1:
                outputs = np.column_stack([-outputs, outputs])
        if outputs is None or outputs.shape[1] != len(estimator.classes_):
            outputs = np.reshape(estimator.predict(X), (-1, 1)) == estimator.classes_
        # A rare class may be absent from the training rows.
        is_class = np.equal.outer(
            estimator.classes_.astype(object), np.array(classes, object)
        )
        return (outputs @ (1.0 * is_class))[:, -self._response.columns.shape[1] :]
