"""Size and coverage where the options meet, in cells that are drawn at random."""

import warnings
from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd
from scipy import stats

from sklearn_ggm_gof._engine import pooling
from sklearn_ggm_gof._input.reader import read_sample
from sklearn_ggm_gof._preparation import copula
from sklearn_ggm_gof.exceptions import GoFWarning
from sklearn_ggm_gof.inspection import edge_tests, misfit_size

from .after_verdict import true_sizes
from .cells import Cell
from .common import LEVEL, RESULTS, normal_scores, repeat, run
from .corrections import MISFIT

N_CELLS = 80
# What each kind of limit should cover. A cell that looks wrong in its few data sets is
# measured again on so many fresh ones.
NOMINAL, N_AGAIN = pd.Series({"edges": 0.95, "misfit": 0.9, "largest": 0.9}), 100


def verdict(seed, cell):
    """Test a true claim. What follows a rejection does not count as a warning."""
    test = cell.test(n_copies=19, random_state=seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            pvalue = test.fit(**cell.table(seed)).pvalue_
        except ValueError:
            return {
                "refused": True,
                "warned": False,
                "rejected": False,
                "pvalue": 1,
                "unexplained": False,
            }
    ours = [str(w.message) for w in caught if issubclass(w.category, GoFWarning)]
    warned = any(not message.startswith("The test rejects") for message in ours)
    return {
        "refused": False,
        "warned": warned,
        "rejected": pvalue <= LEVEL,
        "pvalue": pvalue,
        "unexplained": pvalue <= LEVEL and not ours,
    }


def coverage(seed, cell):
    """Check the edges' 95% intervals, and the 90% limits of a graph that lacks two."""
    table, units = cell.table(seed), np.sqrt(cell.precision.diagonal())
    options = {"n_copies": 1, "random_state": seed}
    edges = edge_tests(cell.test(cell.graph, **options).fit(**table))
    truth = -(cell.precision / units / units[:, None])[edges["source"], edges["target"]]
    graph = cell.graph
    for node in 0, 3:
        other = np.flatnonzero(graph[node])[:1]
        graph[node, other] = graph[other, node] = False
    size, largest = true_sizes(cell.precision, graph, cell.nodes)
    found = misfit_size(cell.test(graph, **options).fit(**table))
    return {
        "edges": np.mean((edges["low"] <= truth) & (truth <= edges["high"])),
        "misfit": found.low <= size <= found.high,
        "largest": largest <= found.largest,
    }


def exceeds(rejections, size=0.08):
    """Say whether so many rejections are beyond the sampling error of this size."""
    return rejections.sum() > stats.binom.isf(0.01, len(rejections), size)


def measure_cell(options, cell, count):
    found = repeat(options, count, verdict, cell)
    if count < N_AGAIN and found["rejected"].mean() > 0.09:
        found = repeat(options, N_AGAIN, verdict, cell, first=1000)
    row = {"cell": str(cell), "data sets": len(found), "outcome": "silent"}
    for word in "warned", "refused":
        row["outcome"] = word if found[word].mean() > 0.5 else row["outcome"]
    if row["outcome"] != "refused":
        row["type I error"] = round(found["rejected"].mean(), 3)
        row["too large"] = exceeds(found["rejected"])
        row["without a warning"] = round(found["unexplained"].mean(), 3)
    if row["outcome"] == "silent":
        covered = repeat(options, max(count // 4, 5), coverage, cell, first=count)
        if (covered.mean() < NOMINAL - 0.07).any():
            covered = repeat(options, N_AGAIN, coverage, cell, first=2000)
        row |= {"for coverage": len(covered), **covered.mean().round(2)}
    return row


def drawn_cell(options, seed):
    cell = Cell.drawn(seed)
    # Many groups take long, and so do imputations.
    count = {100: 40, 20: 80}.get(cell.groups, 160)
    if cell.is_imputed:
        count = {100: 4, 20: 8, 4: 20, 1: 40}[cell.groups]
    elif cell.series and cell.order == "lags":
        count = 24 if cell.groups > 4 else 60
    row = measure_cell(options, cell, count)
    print(row, flush=True)
    return row


def mixed_cells(options):
    for seed in range(4 if options.quick else N_CELLS):
        yield drawn_cell(options, seed)


def mixed_outcomes(options):
    for outcome, cells in pd.read_csv(RESULTS / "mixed_cells.csv").groupby("outcome"):
        yield {
            "outcome": outcome,
            "cells": len(cells),
            "data sets": cells["data sets"].sum(),
            "pooled type I error": round(
                np.average(cells["type I error"], weights=cells["data sets"]), 3
            ),
            "beyond 0.08": int(cells["too large"].sum()),
        }


def mixed_worst(options):
    """Pick the silent cells of at least 20 data sets that are worst by each measure."""
    cells = pd.read_csv(RESULTS / "mixed_cells.csv").query(
        "outcome == 'silent' and `data sets` >= 20"
    )
    worst = [
        cells.nlargest(4, "type I error"),
        *(cells.nsmallest(2, c) for c in ("edges", "misfit", "largest")),
    ]
    columns = [
        "cell",
        "data sets",
        "type I error",
        "without a warning",
        "for coverage",
        "edges",
        "misfit",
        "largest",
    ]
    median = (
        cells[columns[1:]].median().to_frame().T.assign(cell="the median silent cell")
    )
    return (
        pd.concat([*worst, median])[columns]
        .drop_duplicates()
        .astype({"data sets": int, "for coverage": int})
    )


def unimputed(seed, cell):
    table = cell.table(seed)
    with mock.patch.object(copula, "_MAX_BIAS", np.inf):
        bias = copula.bias_of_scores(copula.Copula().fit(read_sample(**table)))
        return {"bias": bias, "type I error": verdict(seed, cell)["rejected"]}


def rough_scores(options):
    """Show at which bias normal scores fail, if they are tested as they are."""
    for rows, columns, groups in (100, 10, 1), (60, 40, 1), (400, 20, 4), (600, 10, 20):
        for r in 0.5, 0.7, 0.85, 0.95:
            cell = Cell(
                rows, columns, "hubs", r, "skewed", groups=groups, statistic="omnibus"
            )
            means = repeat(options, 400, unimputed, cell, first=10_000).mean()
            yield {"cell": str(cell), **means.round(2)}


def unweighted(seed, cell):
    with mock.patch.object(pooling, "_FEW_DOF", 0):
        return verdict(seed, cell)


def tiny_groups(options):
    """Show the size if the spread of small groups is weighed as that of exact ones."""
    for rows in 10, 20:
        cell = Cell(20 * rows, 40, "band", 0.5, tails=True, groups=20)
        ways = {"type I error": verdict, "at the full weight": unweighted}
        found = {
            k: repeat(options, 200, f, cell, first=10_000) for k, f in ways.items()
        }
        yield {"cell": str(cell)} | {k: v["rejected"].mean() for k, v in found.items()}


def rejected_and_counted(seed, cell):
    test = cell.test(n_copies=99, random_state=seed).fit(**cell.table(seed))
    return {
        "type I error": test.pvalue_ <= LEVEL,
        "no verdict": not test._result.problem.testable.size,
        "counted as fewer": test._result.steps.have_dependent_rows,
    }


def filtered_tails(options):
    """Show the size on band-passed t rows, with 99 copies."""
    for rows, columns, groups in (
        (1000, 10, 1),
        (300, 30, 1),
        (3000, 20, 1),
        (600, 10, 4),
        (420, 60, 1),
        (150, 60, 1),
    ):
        cell = Cell(
            rows,
            columns,
            "band",
            0.7,
            tails=True,
            groups=groups,
            series=True,
            statistic="omnibus",
            order="band-passed",
        )
        yield {
            "cell": str(cell),
            **repeat(options, 300, rejected_and_counted, cell).mean().round(3),
        }


def floors_with_tails(options):
    """Test columns with a floor, in rows that differ in scale."""
    for margins, n_rows in ("zero-inflated", 300), ("binary", 1000):
        cell = Cell(n_rows, 40, "band", 0.5, margins, tails=True, statistic="omnibus")
        true, wrong = (
            round(repeat(options, 60, verdict, own)["rejected"].mean(), 2)
            for own in (cell, replace(cell, misfit=MISFIT))
        )
        yield {"cell": str(cell), "type I error": true, "power": wrong}


def lags_in_groups(options):
    """Show the size where lags and groups meet ratings, heavy tails and a factor."""
    cell = Cell(1000, 20, "grid", 0.7, groups=4, series=True, order="lags")
    others = {"margins": "Likert", "tails": True, "factors": 1}
    for left_out in None, *others:
        own = replace(cell, **{k: v for k, v in others.items() if k != left_out})
        pvalues = repeat(options, 60, verdict, own, first=10_000)["pvalue"]
        yield {
            "cell": str(own),
            "type I error": round(np.mean(pvalues <= LEVEL), 2),
            "mean score": round(normal_scores(pvalues, 19).mean(), 2),
        }


if __name__ == "__main__":
    run(
        __doc__,
        mixed_cells=mixed_cells,
        mixed_outcomes=mixed_outcomes,
        mixed_worst=mixed_worst,
        rough_scores=rough_scores,
        tiny_groups=tiny_groups,
        filtered_tails=filtered_tails,
        floors_with_tails=floors_with_tails,
        lags_in_groups=lags_in_groups,
    )
