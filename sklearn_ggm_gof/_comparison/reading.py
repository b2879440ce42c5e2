"""Read the samples to compare, and which of their rows belong together."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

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
        """Take other rows of the table, without the groups that lack a column."""
        rows = replace(rows, groups=tuple(g for g in rows.groups if not g.empty.any()))
        left = {group.label for group in rows.groups}
        lost = [group.label for group in self.rows.groups if group.label not in left]
        if lost and self.by_subject:
            rows = rows.noting(
                Finding(
                    "untested",
                    text="These subjects have too few rows or a column that does not "
                    f"vary, and are left out: {listing(lost)}.",
                )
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
        subject, names = encode_groups(
            beside_rows(groups, "groups", count, None), rows.kept
        )
        if subject is None:
            raise ValueError(
                "groups has only one label, which leaves nothing to permute. To "
                "compare the rows of one subject, leave groups out."
            )
        both = np.where(
            (sample < 0) | (subject < 0), -1, subject * len(labels) + sample
        )
        found, counts = np.unique(both[kept], return_counts=True)
        # With 20 rows in a sample, a subject has means and scales of its own. They then
        # cost a twentieth of its degrees of freedom at most.
        by_subject = bool(steps.is_serial or np.median(counts) >= 20)
        if by_subject:
            codes = pd.Index(found).get_indexer(both)
            cells = tuple(
                (names[k // len(labels)], labels[k % len(labels)]) for k in found
            )
    # The samples are shown as their categories are sorted, or else by their values.
    given, order = to_pandas(y), np.arange(len(labels))
    kind = given.dtypes.iloc[0] if isinstance(given, pd.DataFrame) else None
    if isinstance(kind := getattr(given, "dtype", kind), pd.CategoricalDtype):
        order = np.argsort(kind.categories.get_indexer(pd.Index(labels)))
    else:
        with suppress(TypeError):
            order = np.array(
                sorted(range(len(labels)), key=list[Any](labels).__getitem__)
            )
    table = replace(rows.table, follows=~find_gaps(codes, count, rows.kept)[kept])
    return _usable(
        Study(
            replace(rows, table=table).grouped(codes[kept], cells),
            labels,
            sample[kept],
            None if subject is None else subject[kept],
            by_subject,
            order,
            ~find_gaps(subject, count, rows.kept)[kept],
        )
    )


def _usable(study: Study) -> Study:
    """Keep the groups that can be compared, and screen them."""
    rows, groups = study.rows, list(filter(is_usable, study.rows.groups))
    for group in groups if not study.by_subject else ():
        if group.empty.any():
            raise ValueError(
                f"{rows.subject(np.flatnonzero(group.empty))} constant or empty in the "
                f"sample {quote(group.label)}, so the networks cannot be compared. "
                f"Drop such columns. {SUFFIXES}"
            )
    study = study.with_rows(replace(rows, groups=tuple(groups)))
    found = {own.check: own for own in screen(study.rows)}
    alike = found.pop("dependent groups")
    if study.subject is None:
        found[alike.check] = replace(
            alike,
            text="The samples' matching rows are alike, as the same people's would "
            "be. If so, say who is who with groups, or real differences get missed.",
            severity=DOUBT,
        )
    return replace(
        study,
        rows=study.rows.noting(*found.values(), computed_labels(rows, study.sample)),
    )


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
    labels = tuple(covariances)
    if isinstance(n_samples, Mapping | pd.Series) and {*n_samples.keys()} == {*labels}:
        n_samples = [n_samples[label] for label in labels]
    is_listed = isinstance(n_samples, list | tuple | np.ndarray)
    if not is_listed or np.shape(n_samples) != (len(labels),):
        raise ValueError(
            "n_samples must give the number of rows behind each matrix, as a list in "
            f"their order or as a dict with the keys {listing(labels)}."
        )
    parts: list[Sample] = []
    rng, values = stream(seed, DESIGN), []
    for (label, matrix), count in zip(covariances.items(), n_samples):
        try:
            parts.append(read_covariance(matrix, count, None if parts else estimator))
            root = _root_in_order(parts[-1], parts[0])
        except ValueError as error:
            raise ValueError(f"For the sample {quote(label)}: {error}") from None
        require_memory(
            4 * sum(part.n_rows for part in parts) * len(root),
            "Comparing these matrices",
            "Use fewer columns.",
        )
        noise = rng.standard_normal((parts[-1].n_rows, root.shape[1]))
        frame, triangle = np.linalg.qr(noise - noise.mean(axis=0))
        values.append(frame * np.sign(triangle.diagonal()) @ root.T)
    first, sample = parts[0], np.arange(len(parts)).repeat(n_samples)
    rows = Sample.of(
        Group.of(np.vstack(values), first),
        container="pandas" if first.named else "array",
        from_covariance=True,
    )
    rows, order = rows.grouped(sample, labels), np.arange(len(labels))
    study = Study(rows, labels, sample, None, False, order, rows.table.follows)
    return study.with_rows(replace(rows, groups=tuple(filter(is_usable, rows.groups))))


def _root_in_order(part: Sample, first: Columns) -> Floats:
    if part.size != first.size or part.named != first.named:
        raise ValueError(
            "Its columns are not those of the first. Label all alike, or none."
        )
    try:
        return part.scatter.root[np.argsort(locate(part.labels, first, "the matrix"))]
    except ValueError:
        raise ValueError(
            f"Its columns {listing(part.labels)} are not those of the first. Name them "
            "alike, with no suffix for the wave, as by set_axis on both axes."
        ) from None
