"""Measure every pair of a table, or of a test's rows, and give it a status."""

from dataclasses import asdict, replace
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from .._flow import run_without_test
from .._inference.search import DEFAULT_FDR
from .._inference.statuses import STATUSES, multiple_to_settle, statuses
from .._input.checks import warn_of
from .._input.finding import Finding
from .._input.parameters import check_number
from .._input.reader import read_sample
from .._input.row_model import AUTO, RowModel
from .._preparation.pipeline import read_steps, reading_for
from .._result.record import NetworkResult, Record, record_of
from .._support.limits import require_dense, require_memory
from .._support.messages import listing
from .._support.threads import one_blas_thread
from .._support.types import DataLike, Mask
from .._support.wrappers import chosen_steps
from ._edges import edge_table, ends_of, group_columns, pair_table
from ._estimates import Estimates
from ._network_result import Network
from ._network_summary import DEFAULT_NEGLIGIBLE, describe, doubts_of_pairs


def network(
    test: Any,
    *,
    negligible: float = 0.1,
    confidence: float = 0.95,
    confounds: DataLike = None,
    groups: DataLike = None,
    **row_params: Any,
) -> Network:
    """Estimate the partial correlation network of a table, and test each of its edges.

    A pair is *present* if it differs from 0, and *negligible* if it is not present and
    significantly smaller than ``negligible``. Each is decided over all pairs, at the
    false discovery rate 0.05, or that of a test's ``level``. The others are
    *undecided*.

    It uses all the rows, also after a split. With over twice as many rows as columns, a
    pair is taken given all other columns, so the tested graph does not matter. With
    fewer, or with latent factors, it is taken given its ends' neighbours in the graph
    of a stepwise search, which keeps the edges of a fixed graph. If that is rejected,
    it is given all other columns after all, or else its standard error grows. The
    p-values are exact for complete Gaussian rows given all columns, and otherwise
    approximate.

    Read more in the :doc:`guide </guide/network>`.

    Parameters
    ----------
    test : array-like, DataFrame, GoFTest, GraphicalLassoGoF or Pipeline
        A table, which is read as by :func:`~.check_graph`. Or a fitted test, also at
        the end of a pipeline or as the best of a search.
    negligible : float, default=0.1
        The size of partial correlation below which a pair does not matter to you.
    confidence : float, default=0.95
        The confidence of each interval. That of a pair which is only just present
        reaches further toward 0, since noise may have lifted it there.
    confounds, groups : array-like, default=None
        For a table, as in :meth:`GoFTest.fit <sklearn_ggm_gof.GoFTest.fit>`.
    **row_params : dict
        For a table: ``distribution``, which is "auto" here, ``time_series``, ``lags``
        and ``n_factors``, as in :class:`~.GoFTest`.

    Returns
    -------
    Network
        What can be asserted, as ``pairs`` and ``weights``, and the best estimates, as
        ``regularized_weights`` and ``centrality``. Under a copula they are those of the
        latent columns.

    See Also
    --------
    NetworkDisplay : Its picture.
    mend : Add the edges that a graph lacks.

    Examples
    --------
    >>> from sklearn_ggm_gof.inspection import network
    >>> from sklearn_ggm_gof.simulation import make_band
    >>> X = make_band(900, 4, bandwidth=1, strength=-0.4, random_state=0).data
    >>> result = network(X)
    >>> sorted(result.to_networkx().edges)
    [(0, 1), (1, 2), (2, 3)]
    """
    negligible = check_number(negligible, "negligible", 0, 1)
    confidence = check_number(confidence, "confidence", 0, 1)
    if hasattr(type(test), "get_params"):
        given = {"confounds": confounds, "groups": groups, **row_params}
        if extra := [name for name, value in given.items() if value is not None]:
            raise ValueError(
                f"A fitted test has its own rows, so network takes no {extra[0]} with "
                "it. Pass the table in its place."
            )
        last = chosen_steps(test)[-1]
        if hasattr(last, "precision_") and not hasattr(last, "pvalues_"):
            raise ValueError(
                "A fitted learner does not keep its rows. Call network(X) for their "
                "network, or check_graph(model, X) to test its graph."
            )
        record = record_of(test)
        _require_room(record.sample.size, len(record.problem.scatters))
        rows = record.network
    else:
        record, rows = None, _read(test, confounds, groups, row_params)
    pairs, multiple = measure_pairs(rows, negligible, confidence)
    rows = replace(rows, noted=doubts_of_pairs(rows, pairs))
    sections = describe(rows, record, pairs, negligible, confidence, multiple)
    result = Network(list(rows.sample.labels), pairs, sections)
    result._estimates = Estimates.of(rows, negligible, confidence)
    # A test has told how its table was read, and a mere note on the rows can wait.
    found = [own for own in rows.findings if own.severity]
    found += [] if record else [*rows.sample.findings]
    n_unmeasured = pairs["partial_correlation"].isna().sum()
    if n_unmeasured and not rows.evidence.steps.have_dependent_rows:
        text = (
            f"{n_unmeasured} of the {len(pairs)} pairs cannot be measured, and are "
            "undecided: too few rows have them and the columns that they are "
            "conditioned on, or a column is a sum of others. Drop such columns and "
            "nearly empty ones, or use a sparser graph."
        )
        found.append(Finding("untested", text=text))
    warn_of(found, rows.sample)
    return result


@one_blas_thread()
def _read(
    X: DataLike, confounds: DataLike, groups: DataLike, row_params: dict[str, Any]
) -> NetworkResult:
    known = asdict(RowModel(AUTO))
    if extra := [name for name in row_params if name not in known]:
        raise ValueError(
            f"network takes no {extra[0]}. Its options are {listing(known)}."
        )
    steps = read_steps(SimpleNamespace(**known | row_params))
    rows = read_sample(X, confounds=confounds, groups=groups, **reading_for(steps))
    _require_room(rows.size, len(rows.groups))
    return run_without_test(rows, steps, DEFAULT_FDR)


def _require_room(size: int, n_groups: int) -> None:
    require_dense(size, "A network")
    require_memory(8 * n_groups * size**2, "A network", "Use fewer columns or groups.")


def has_network(record: Record) -> bool:
    """Say whether the columns and the groups are few enough for one."""
    try:
        _require_room(record.sample.size, len(record.problem.scatters))
    except ValueError:
        return False
    return True


@one_blas_thread()
def measure_pairs(
    rows: NetworkResult,
    negligible: float = DEFAULT_NEGLIGIBLE,
    confidence: float = 0.95,
) -> tuple[pd.DataFrame, float | None]:
    """Return their table, and how many times the rows would settle most of them."""
    sources, targets = np.triu_indices(rows.sample.size, 1)
    found = rows.evidence.between(sources, targets, both=True).pooled(confidence)
    adjusted, rank, order = statuses(found, rows.level, negligible, confidence)
    multiple = multiple_to_settle(found, rank, rows.level, negligible)
    # To sort the table instead would take gigabytes.
    for column in sources, targets, adjusted, rank, *found:
        column[:] = column[order]
    pairs = pair_table(rows.sample, sources, targets, found, adjusted)
    pairs["status"] = STATUSES[rank]
    for name, column in group_columns(rows.evidence, rows.level, found).items():
        pairs[name] = column
    return pairs, multiple


def judged_pairs(record: Record) -> tuple[pd.DataFrame, Mask]:
    """Return the network's pairs, and mark those that are edges of the tested graph.

    With too many columns or groups for a network, there are only the edges.
    """
    if not has_network(record):
        pairs = edge_table(record)
        is_present = pairs["adjusted_pvalue"] <= record.settings.level
        pairs["status"] = np.where(is_present, "present", "undecided")
        return pairs, np.ones(len(pairs), dtype=bool)
    pairs = measure_pairs(record.network)[0]
    return pairs, record.problem.graph.to_mask()[
        tuple(ends_of(pairs, record.sample.labels).T)
    ]
