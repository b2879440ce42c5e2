"""Read the samples to compare, and which of their rows belong together."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._diagnostics.advice import Diagnosis
from .._diagnostics.screening import screen
from .._engine.forms import Scatter
from .._engine.loop import DESIGN, stream
from .._input.confounds import encode_groups, find_gaps, names_of_confounds
from .._input.covariance import Covariance, read_covariance
from .._input.duplicates import check_distinct_pairwise
from .._input.frames import to_pandas
from .._input.groups import groups_of
from .._input.labels import Columns, locate
from .._input.observations import check_rows
from .._input.origin import Origin
from .._input.rows import Rows
from .._input.steps import Steps
from .._input.table import Table, read_table
from .._support.limits import require_dense, require_memory
from .._support.messages import counted, listing, quote, warn
from .._support.types import DataLike, Floats, Integers, Mask
from ..exceptions import InputWarning, UntestableWarning
from .mistakes import (
    SUFFIXES,
    check_call,
    refuse_stacked_matrices,
    warn_of_computed_labels,
)

# With so many rows in a sample, a subject has means and scales of its own. They then
# cost a twentieth of its degrees of freedom at most.
_ROWS_OF_A_SUBJECT = 20
_SCREENED = (
    "no-answer code",
    "filled values",
    "nominal columns",
    "rare values",
    "uneven holes",
)


@dataclass(frozen=True)
class Study:
    """Rows, with the ``sample`` and any ``subject`` of each row of their table.

    The rows' groups are the samples, or ``by_subject`` each subject's part of one.
    Samples are numbered as they come, so that their names change no result, and are
    shown in their own ``order``. ``follows`` marks the rows that come right after an
    earlier one of their subject.
    """

    rows: Rows
    labels: tuple[Hashable, ...]
    sample: Integers
    subject: Integers | None
    by_subject: bool
    order: Integers
    follows: Mask

    @property
    def series(self) -> Integers:
        return np.zeros_like(self.sample) if self.subject is None else self.subject

    def shown(self, by_sample: Sequence[Any]) -> tuple[Any, ...]:
        return tuple(by_sample[k] for k in self.order)

    def with_rows(self, rows: Rows) -> "Study":
        """Take other rows of the same table, and say which groups they have lost."""
        left = {group.label for group in rows.groups}
        lost = [group.label for group in self.rows.groups if group.label not in left]
        if lost and self.by_subject:
            warn(
                "These subjects have too few rows or a column that does not vary, and "
                f"are left out: {listing(lost)}.",
                UntestableWarning,
            )
        kept = self.sample[rows.places if rows.groups else slice(0)]
        for k in np.setdiff1d(np.arange(len(self.labels)), kept):
            raise ValueError(
                f"The sample {quote(self.labels[k])} is too small to compare: too few "
                f"of its {counted(int(np.sum(self.sample == k)), 'row')} can be used. "
                "Merge it with another, or drop it. y takes labels that many rows "
                "share."
            )
        return replace(self, rows=rows)


def read_study(
    X: DataLike,
    y: DataLike,
    confounds: DataLike,
    groups: DataLike,
    steps: Steps,
    estimator: Any,
) -> Study:
    check_call(X, y)
    table = read_table(X, estimator, confounds=confounds, allow_nan=True)
    require_dense(table.size, "NetworkComparison")
    check_rows(table)
    refuse_stacked_matrices(table.values)
    frame = to_pandas(X)
    beside = (
        table.n_given,
        frame.index if isinstance(frame, pd.DataFrame) else None,
        table.kept,
    )
    sample, labels = encode_groups(y, *beside, name="y")
    if sample is None:
        raise ValueError(
            f"y has only one class, {listing(labels)}, so there is nothing to compare. "
            "It must label two or more samples."
        )
    labels = tuple(x.item() if isinstance(x, np.generic) else x for x in labels)
    subject, names = encode_groups(groups, *beside)
    if groups is not None and subject is None:
        raise ValueError(
            "groups has only one label, which leaves nothing to permute. To compare "
            "the rows of one subject, leave groups out."
        )
    kept = slice(None) if table.kept is None else table.kept
    in_series = ~find_gaps(subject, table.n_given, table.kept)[kept]
    codes, cells, by_subject = sample, labels, False
    if subject is not None:
        both = np.where(
            (sample < 0) | (subject < 0), -1, subject * len(labels) + sample
        )
        found, counts = np.unique(both[kept], return_counts=True)
        if by_subject := bool(
            steps.is_serial or np.median(counts) >= _ROWS_OF_A_SUBJECT
        ):
            codes = pd.Index(found).get_indexer(both)
            cells = tuple(
                (names[k // len(labels)], labels[k % len(labels)]) for k in found
            )
        subject = subject[kept]
    follows = ~find_gaps(codes, table.n_given, table.kept)[kept]
    table = replace(table, group_codes=codes[kept], group_labels=cells, follows=follows)
    rows = Rows(
        table.labels,
        table.named,
        table,
        tuple(groups_of(table)),
        Origin(confound_names=names_of_confounds(confounds)),
    )
    order = _order_of(labels, y)
    return _usable(
        Study(rows.owned(), labels, sample[kept], subject, by_subject, order, in_series)
    )


def _order_of(labels: tuple[Any, ...], y: DataLike) -> Integers:
    """Sort the labels as their categories are, or else by their values."""
    given = to_pandas(y)
    kind = given.dtypes.iloc[0] if isinstance(given, pd.DataFrame) else None
    if isinstance(kind := getattr(given, "dtype", kind), pd.CategoricalDtype):
        return np.argsort(kind.categories.get_indexer(pd.Index(labels)))
    try:
        return np.array(sorted(range(len(labels)), key=labels.__getitem__))
    except TypeError:
        return np.arange(len(labels))


def _usable(study: Study) -> Study:
    """Keep the groups that can be compared, and screen them."""
    rows = study.rows
    groups = [group for group in rows.groups if group.is_usable()]
    for group in groups if not study.by_subject else ():
        if group.empty.any():
            raise ValueError(
                f"{rows.subject(np.flatnonzero(group.empty))} constant or empty in the "
                f"sample {quote(group.label)}, so the networks cannot be compared. "
                f"Drop such columns. {SUFFIXES}"
            )
    whole = tuple(group for group in groups if not group.empty.any())
    study = study.with_rows(replace(rows, groups=whole))
    if rows.table.has_missing:
        check_distinct_pairwise(rows.table)
    for advice in Diagnosis(screen(study.rows)).advice(rows):
        if advice.cause in _SCREENED:
            warn(advice.sentence, InputWarning)
        elif advice.cause == "dependent groups" and study.subject is None:
            warn(
                "The samples' matching rows are alike, as the same people's would be. "
                "If so, say who is who with groups, or real differences get missed.",
                InputWarning,
            )
    warn_of_computed_labels(rows, study.sample)
    return study


def read_matrices(covariances: Any, n_samples: Any, seed: int, estimator: Any) -> Study:
    """Return rows that have these covariances, and are otherwise random.

    Given its covariance, that is the distribution of a Gaussian sample.
    """
    if isinstance(covariances, list | tuple) or np.ndim(covariances) == 3:
        covariances = dict(enumerate(covariances))
    if not isinstance(covariances, Mapping) or len(covariances) < 2:
        raise ValueError(
            "covariances must be a dict or a list of two or more matrices."
        )
    counts = _counts(n_samples, list(covariances))
    parts: list[Covariance] = []
    for (label, matrix), count in zip(covariances.items(), counts):
        try:
            parts.append(read_covariance(matrix, count, None if parts else estimator))
            parts[-1] = _in_order(parts[-1], parts[0])
        except ValueError as error:
            raise ValueError(f"For the sample {quote(label)}: {error}") from None
    first, rng = parts[0], stream(seed, DESIGN)
    require_memory(
        4 * sum(counts) * first.size, "Comparing these matrices", "Use fewer columns."
    )
    values = np.vstack([_rows_like(part.scatter, rng) for part in parts])
    X = pd.DataFrame(values, columns=list(first.labels)) if first.named else values
    sample, labels = np.arange(len(parts)).repeat(counts), tuple(covariances)
    table: Table = replace(read_table(X), group_codes=sample, group_labels=labels)
    rows = Rows(table.labels, table.named, table, tuple(groups_of(table)), first.origin)
    usable = replace(rows, groups=tuple(g for g in rows.groups if g.is_usable()))
    order = np.arange(len(labels))
    study = Study(rows, labels, sample, None, False, order, table.follows)
    return study.with_rows(usable)


def _counts(n_samples: Any, labels: list[Hashable]) -> list[Any]:
    if isinstance(n_samples, Mapping | pd.Series) and set(n_samples.keys()) == set(
        labels
    ):
        return [n_samples[label] for label in labels]
    is_listed = isinstance(n_samples, list | tuple | np.ndarray)
    if is_listed and np.shape(n_samples) == (len(labels),):
        return list(n_samples)
    raise ValueError(
        "n_samples must give the number of rows behind each matrix, as a list in their "
        f"order or as a dict with the keys {listing(labels)}."
    )


def _in_order(part: Covariance, first: Columns) -> Covariance:
    if part.size != first.size or part.named != first.named:
        raise ValueError(
            "Its columns are not those of the first. Label all alike, or none."
        )
    try:
        order = np.argsort(locate(part.labels, first, "the matrix"))
    except ValueError:
        raise ValueError(
            f"Its columns {listing(part.labels)} are not those of the first. Name them "
            "alike, with no suffix for the wave, as by set_axis on both axes."
        ) from None
    scatter = replace(part.scatter, root=part.scatter.root[order])
    return replace(part, labels=first.labels, scatters=(scatter,))


def _rows_like(scatter: Scatter, rng: np.random.Generator) -> Floats:
    noise = rng.standard_normal((scatter.n_rows, scatter.root.shape[1]))
    frame, triangle = np.linalg.qr(noise - noise.mean(axis=0))
    return frame * np.sign(triangle.diagonal()) @ scatter.root.T
