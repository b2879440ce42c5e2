"""Put all that is known of a fitted test on one page."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.feature_selection import SelectorMixin

from .._dag_test import DAGTest
from .._engine.pvalues import benjamini_hochberg
from .._input.finding import Finding
from .._network_comparison import NetworkComparison
from .._result.blocks import listed, small_pvalues, table
from .._result.estimator import Summarised
from .._result.record import Record, record_of
from .._result.result import UNSETTLED
from .._support.messages import as_call, counted, joined, listing
from .._support.wrappers import chosen_steps
from ._comparison_report import comparison_report
from ._dag_report import dag_report
from ._decision import grade_of, measure_size, next_step, usability
from ._lasso_advice import density
from ._network import has_network, judged_pairs
from ._network_display import NetworkDisplay
from ._network_result import Network
from ._network_summary import (
    DEFAULT_NEGLIGIBLE,
    counts,
    differences,
    doubts_of_pairs,
)
from ._page import NEXT, Report, checks_line, page_of, picture_of
from ._refit import Refit


def report(test: Any) -> Report:
    """Say on one page whether the graph can be used, and what to do next.

    The page starts with whatever makes its numbers unsafe. Then come the decision with
    the misfit's effect size, one next step, the pairs that the graph lacks and has, and
    a picture if Matplotlib is installed. Its partial correlations are those of
    :func:`network`. Of a :class:`~.NetworkComparison`, it says whether the samples
    differ, in which pairs, and what could have been missed. Of a :class:`~.DAGTest`, it
    lists the failed claims and the paths, and draws the DAG in layers. Of a
    :class:`~.SelectConditional`, it lists the selected features.

    Parameters
    ----------
    test : estimator
        A fitted GoFTest, GraphicalLassoGoF, NetworkComparison, DAGTest or
        SelectConditional, also at the end of a pipeline or as the best of a search.

    Returns
    -------
    Report
        The page. It shows itself in a notebook, prints as text, and has
        :meth:`~Report.to_html`.

    See Also
    --------
    network, misfit_size, check_assumptions : Its parts, as data.

    Examples
    --------
    >>> from sklearn_ggm_gof import GoFTest
    >>> from sklearn_ggm_gof.inspection import report
    >>> from sklearn_ggm_gof.simulation import make_band
    >>> X = make_band(200, 5, bandwidth=1, strength=0.4, random_state=0).data
    >>> test = GoFTest([(0, 1), (1, 2), (2, 3)], random_state=0).fit(X)
    >>> report(test).title
    'The graph is rejected at level 0.05'
    """
    last = chosen_steps(test)[-1]
    if isinstance(last, NetworkComparison):
        return comparison_report(last._fitted, last._lines())
    if isinstance(last, DAGTest):
        return dag_report(last._fitted, last._lines(), Refit(test))
    if isinstance(last, Summarised) and isinstance(last, SelectorMixin):
        return _selection_report(last)
    return _graph_report(record_of(test), last._lines(), Refit(test))


def _selection_report(selector: Any) -> Report:
    lines, tests = selector._lines(), selector.results_.dropna(axis=1, how="all")
    chosen = tests[tests["selected"]].sort_values("pvalue", kind="stable")
    # Only groups list their features. Several features or classes have no correlation.
    optional: dict[str, Callable[[Any], str]] = {
        "features": listing,
        "partial_correlation": lambda r: "" if np.isnan(r) else f"{r:.2f}",
    }
    columns = {
        tests.index.name: map(str, chosen.index),
        **{
            name.replace("_", " "): map(show, chosen[name])
            for name, show in optional.items()
            if name in chosen
        },
        "adjusted p": small_pvalues(chosen["adjusted_pvalue"]),
    }
    # The line starts with how many were selected, and at which rate.
    lines["Verdict"] = "selected " + re.split("[:.] ", lines["Selected"])[0].lower()
    blocks = [lines.pop("Selected"), table(columns, len(chosen))]
    return page_of(selector._fitted, lines, {"What was selected": blocks}, None)


def _graph_report(record: Record, lines: dict[str, str], refit: Refit) -> Report:
    problem, settings, labels = record.problem, record.settings, record.sample.labels
    # The size is measured before the pairs take up their memory.
    typical, low, high, size = measure_size(record)
    # What the summary says beside its p-value is a caution here.
    chances = (
        not record.has_settled and f"{UNSETTLED}.",
        1 / (settings.n_copies + 1) > settings.level
        and f"With n_copies={settings.n_copies}, no graph can be rejected.",
    )
    noted = [Finding("remark", text=x) for x in chances if x and problem.testable.size]

    pairs, is_edge = judged_pairs(record)
    dense = density(record, pairs) if has_network(record) else ""
    chosen = record.sample.at(problem.nodes)
    is_chosen = pairs["source"].isin(chosen) | pairs["target"].isin(chosen)
    pairs, is_edge = pairs[is_chosen], is_edge[is_chosen]
    is_present = pairs["status"] == "present"
    is_strong = is_present & (pairs["partial_correlation"].abs() >= DEFAULT_NEGLIGIBLE)
    lacking, supported = pairs[is_present & ~is_edge], pairs[is_present & is_edge]
    weak = pairs[~is_present & is_edge].dropna(subset="partial_correlation")
    kinds = joined(
        counted(n, f"{kind} edge") for kind, n in weak["status"].value_counts().items()
    )
    # Among all pairs, every twenty true edges let about one false discovery in, and a
    # true graph would seem to lack some. So the non-edges are adjusted on their own.
    pvalues = pairs["pvalue"].fillna(1).to_numpy()[~is_edge]
    is_significant = benjamini_hochberg(pvalues) <= settings.level
    n_strong = int((is_strong[~is_edge] & is_significant).sum())

    record = replace(record, noted=(*record.noted, *noted))
    grade = grade_of(record, typical, low, high, n_strong)
    doubts = doubts_of_pairs(record.network, pairs) if has_network(record) else ()
    was_searched = problem.search_threshold is not None
    sections = {
        "Can it be used?": [*usability(record, grade, n_strong, size), dense],
        NEXT: next_step(refit, record, grade),
        "The pairs": [
            *(doubt.text for doubt in doubts),
            has_network(record) and counts(pairs, DEFAULT_NEGLIGIBLE),
            *listed(
                lacking,
                f"The graph lacks {counted(len(lacking), 'present pair')}.",
                was_searched
                and "The search, which conditions on fewer columns, saw no need.",
                not (was_searched or is_significant.any())
                and "That may be chance: none is significant among the non-edges "
                "alone.",
            ),
            *listed(
                supported,
                f"The data supports {len(supported)} of the graph's "
                f"{counted(is_edge.sum(), 'edge')}.",
            ),
            *listed(
                weak.sort_values("partial_correlation", key=np.abs, kind="stable"),
                f"Do not interpret the graph's {kinds}. Such an edge may be absent, or "
                "only too weak to show.",
                which="weakest",
            ),
        ],
    }
    for step in record.steps:
        sections |= step.report(problem, record.steps)
    known, given = NetworkComparison().get_params(), record.steps.model.parameters
    options = as_call({name: value for name, value in given.items() if name in known})
    confounds = ", confounds=confounds" if record.sample.needs_confounds else ""
    sections["Differences"] = differences(
        pairs,
        f"The test allows for that. NetworkComparison({options}).fit(X, groups"
        f"{confounds}) tests and lists such differences.",
    )
    display = NetworkDisplay(network=Network(list(labels), pairs, {}))
    display._lacking = lacking if len(lacking) else None
    picture = picture_of(lambda figure: display.plot(figure.subplots()))
    return page_of(record, lines | checks_line(record), sections, picture)
