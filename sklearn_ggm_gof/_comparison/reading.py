"""Read the samples to compare, and which of their rows belong together."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._engine.forms import Scatter
from .._engine.loop import DESIGN, stream
from .._inference.own_columns import scope_of
from .._input.checks import screen
from .._input.confounds import beside_rows, encode_groups, find_gaps
from .._input.covariance import read_covariance
from .._input.finding import DOUBT, Finding
from .._input.frames import to_pandas
from .._input.groups import Group
from .._input.labels import Columns, locate
from .._input.reader import read_sample
from .._input.sample import Sample, is_usable
from .._input.steps import Steps
from .._preparation.pipeline import reading_for
from .._support.limits import require_dense, require_memory
from .._support.messages import counted, listing, quote
from .._support.types import DataLike, Floats, Integers, Mask
from .mistakes import (
    SUFFIXES,
    check_call,
    computed_labels,
    refuse_stacked_matrices,
)

# With so many rows in a sample, a subject has means and scales of its own. They then
# cost a twentieth of its degrees of freedom at most.
_ROWS_OF_A_SUBJECT = 20


@dataclass(frozen=True)
class Study:
    """Rows, with the ``sample`` and any ``subject`` of each row of their table.

    The rows' groups are the samples, or ``by_subject`` each subject's part of one.
    Samples are numbered as they come, so that their names change no result, and are
    shown in their own ``order``. ``follows`` marks the rows that come right after an
    earlier one of their subject.
    """

    rows: Sample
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

    def with_rows(self, rows: Sample) -> "Study":
        """Take other rows of the same table, and say which groups they have lost."""
        left = {group.label for group in rows.groups}
        lost = [group.label for group in self.rows.groups if group.label not in left]
        if lost and self.by_subject:
            text = (
                "These subjects have too few rows or a column that does not vary, and "
                f"are left out: {listing(lost)}."
            )
            rows = rows.noting(Finding("untested", text=text))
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
    rows = read_sample(
        X,
        None,
        estimator,
        confounds=confounds,
        groups=groups,
        samples=y,
        scope=scope_of(getattr(estimator, "graph", None)),
        **reading_for(steps),
    )
    require_dense(rows.size, "NetworkComparison")
    refuse_stacked_matrices(rows.table.values)
    rows, count = rows.owned(), rows.n_given
    sample, labels = encode_groups(beside_rows(y, "y", count, None), rows.kept, "y")
    if sample is None:
        raise ValueError(
            f"y has only one class, {listing(labels)}, so there is nothing to compare. "
            "It must label two or more samples."
        )
    labels = tuple(x.item() if isinstance(x, np.generic) else x for x in labels)
    kept, subject, by_subject = rows.given_places, None, False
    codes, cells = sample, labels
    if groups is not None:
        given = beside_rows(groups, "groups", count, None)
        subject, names = encode_groups(given, rows.kept)
        if subject is None:
            raise ValueError(
                "groups has only one label, which leaves nothing to permute. To compare "
                "the rows of one subject, leave groups out."
            )
        both = np.where(
            (sample < 0) | (subject < 0), -1, subject * len(labels) + sample
        )
        found, counts = np.unique(both[kept], return_counts=True)
        by_subject = bool(steps.is_serial or np.median(counts) >= _ROWS_OF_A_SUBJECT)
        if by_subject:
            codes = pd.Index(found).get_indexer(both)
            cells = tuple(
                (names[k // len(labels)], labels[k % len(labels)]) for k in found
            )
    table = replace(rows.table, follows=~find_gaps(codes, count, rows.kept)[kept])
    study = Study(
        replace(rows, table=table).grouped(codes[kept], cells),
        labels,
        sample[kept],
        None if subject is None else subject[kept],
        by_subject,
        _order_of(labels, y),
        ~find_gaps(subject, count, rows.kept)[kept],
    )
    return _usable(study)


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
    groups = [group for group in rows.groups if is_usable(group)]
    for group in groups if not study.by_subject else ():
        if group.empty.any():
            raise ValueError(
                f"{rows.subject(np.flatnonzero(group.empty))} constant or empty in the "
                f"sample {quote(group.label)}, so the networks cannot be compared. "
                f"Drop such columns. {SUFFIXES}"
            )
    whole = tuple(group for group in groups if not group.empty.any())
    study = study.with_rows(replace(rows, groups=whole))
    found = {own.check: own for own in screen(study.rows)}
    alike = found.pop("dependent groups")
    if study.subject is None:
        text = (
            "The samples' matching rows are alike, as the same people's would be. If "
            "so, say who is who with groups, or real differences get missed."
        )
        found[alike.check] = replace(alike, text=text, severity=DOUBT)
    labelled = computed_labels(rows, study.sample)
    return replace(study, rows=study.rows.noting(*found.values(), labelled))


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
    parts: list[Sample] = []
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
    sample, labels = np.arange(len(parts)).repeat(counts), tuple(covariances)
    container = "pandas" if first.named else "array"
    rows = Sample.of(Group.of(values, first), container=container, from_covariance=True)
    rows, order = rows.grouped(sample, labels), np.arange(len(labels))
    study = Study(rows, labels, sample, None, False, order, rows.table.follows)
    usable = replace(rows, groups=tuple(filter(is_usable, rows.groups)))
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


def _in_order(part: Sample, first: Columns) -> Sample:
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
    return replace(part, labels=first.labels, reduced=(scatter,))


def _rows_like(scatter: Scatter, rng: np.random.Generator) -> Floats:
    noise = rng.standard_normal((scatter.n_rows, scatter.root.shape[1]))
    frame, triangle = np.linalg.qr(noise - noise.mean(axis=0))
    return frame * np.sign(triangle.diagonal()) @ scatter.root.T
