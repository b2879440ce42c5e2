"""Put all that is known of a fitted test on one page."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._dag_test import DAGTest
from .._engine.pvalues import benjamini_hochberg
from .._input.finding import Finding
from .._network_comparison import NetworkComparison
from .._result.blocks import first
from .._result.monte_carlo import SHAKY
from .._result.record import Record, record_of
from .._result.result import UNSETTLED
from .._support.messages import as_call, counted, joined
from .._support.types import Mask
from .._support.wrappers import chosen_steps
from ._comparison_report import comparison_report
from ._dag_report import dag_report
from ._decision import Decision, measure_size
from ._edges import ends_of
from ._network import has_network, judged_pairs
from ._network_display import NetworkDisplay
from ._network_result import Network
from ._network_summary import (
    DEFAULT_NEGLIGIBLE,
    counts,
    differences,
    doubts_of_pairs,
    with_intervals,
)
from ._next_steps import next_step
from ._page import Report, page_of, picture_of
from ._refit import Refit


def report(test: Any) -> Report:
    """Say on one page whether the graph can be used, and what to do next.

    The page starts with whatever makes its numbers unsafe. Then come the decision with
    the misfit's effect size, one next step, the pairs that the graph lacks and has, and
    a picture if Matplotlib is installed. Its partial correlations are those of
    :func:`network`. Of a :class:`~.NetworkComparison`, it says whether the samples
    differ, in which pairs, and what could have been missed. Of a :class:`~.DAGTest`, it
    lists the failed claims and the paths, and draws the DAG in layers.

    Parameters
    ----------
    test : GoFTest, GraphicalLassoGoF, NetworkComparison, DAGTest or Pipeline
        A fitted test, also at the end of a pipeline or as the best of a search.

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
    record = record_of(test)
    lines = last._lines()
    size = measure_size(record)  # before the pairs take up their memory
    pairs, is_edge = judged_pairs(record)
    chosen = record.sample.at(record.problem.nodes)
    is_chosen = pairs["source"].isin(chosen) | pairs["target"].isin(chosen)
    pairs, is_edge = pairs[is_chosen], is_edge[is_chosen]
    is_present = pairs["status"] == "present"
    is_strong = is_present & (pairs["partial_correlation"].abs() >= DEFAULT_NEGLIGIBLE)
    record = replace(record, noted=record.noted + _chances(record, lines))
    is_lacking = _is_lacking(pairs, is_edge, record.settings.level)
    decision = Decision(record, size, int((is_strong & is_lacking).sum()))
    strong = ends_of(pairs[is_strong], record.sample.labels)
    overview = []
    if has_network(record):
        overview = [own.text for own in doubts_of_pairs(record.network, pairs)]
        overview.append(counts(pairs, DEFAULT_NEGLIGIBLE))
    sections = {
        "Can it be used?": decision.paragraphs(),
        "What to do next": next_step(test, decision, strong),
        "The pairs": [
            *overview,
            *_lacking(record, pairs[is_present & ~is_edge], bool(is_lacking.any())),
            *_supported(pairs[is_edge]),
            *_unsupported(pairs[is_edge]),
        ],
    }
    for step in record.steps:
        sections |= step.report(record.problem, record.steps)
    sections["Differences"] = _differences(record, pairs)
    return page_of(record, lines, sections, _picture(record, pairs))


def _chances(record: Record, lines: dict[str, str]) -> tuple[Finding, ...]:
    """Repeat as cautions what the summary says beside its p-value."""
    n_copies = record.settings.n_copies
    texts = {
        f"{UNSETTLED}.": not record.has_settled,
        f"{SHAKY}, as the imputations or the copies vary much between seeds.": (
            record.has_settled and SHAKY in lines["p-value"]
        ),
        f"With n_copies={n_copies}, no graph can be rejected.": (
            1 / (n_copies + 1) > record.settings.level
        ),
    }
    is_tested = bool(record.problem.testable.size)
    return tuple(Finding("remark", text=x) for x in texts if texts[x] and is_tested)


def _is_lacking(pairs: pd.DataFrame, is_edge: Mask, level: float) -> Mask:
    """Mark the non-edges that are significant among the non-edges alone.

    Among all pairs, every twenty true edges let about one false discovery in. A true
    graph of many edges would so nearly always seem to lack some.
    """
    is_lacking = np.zeros(len(pairs), dtype=bool)
    pvalues = pairs["pvalue"].fillna(1).to_numpy()[~is_edge]
    is_lacking[~is_edge] = benjamini_hochberg(pvalues) <= level
    return is_lacking


def _lacking(record: Record, lacking: pd.DataFrame, is_significant: bool) -> list[Any]:
    if lacking.empty:
        return []
    text = f"The graph lacks {counted(len(lacking), 'present pair')}."
    if record.problem.search_threshold is not None:
        text += " The search, which conditions on fewer columns, saw no need."
    elif not is_significant:
        text += " That may be chance: none is significant among the non-edges alone."
    return [text + first(lacking, "strongest"), with_intervals(lacking, 0.95)]


def _supported(edges: pd.DataFrame) -> list[Any]:
    if (present := edges[edges["status"] == "present"]).empty:
        return []
    text = (
        f"The data supports {len(present)} of the graph's "
        f"{counted(len(edges), 'edge')}."
    )
    return [text + first(present, "strongest"), with_intervals(present, 0.95)]


def _unsupported(edges: pd.DataFrame) -> list[Any]:
    weak = edges[edges["status"] != "present"].dropna(subset="partial_correlation")
    if weak.empty:
        return []
    numbers = weak["status"].value_counts()
    kinds = joined(f"{count} {kind}" for kind, count in numbers.items())
    which = f"{counted(len(weak), 'edge')} of the graph ({kinds})"
    if len(numbers) == 1:
        which = f"the graph's {counted(len(weak), f'{numbers.index[0]} edge')}"
    text = (
        f"Do not interpret {which}. Such an edge may be absent, or only too weak to "
        "show."
    )
    text += first(weak, "weakest")
    order = np.argsort(weak["partial_correlation"].abs().to_numpy(), kind="stable")
    return [text, with_intervals(weak.iloc[order], 0.95)]


def _differences(record: Record, pairs: pd.DataFrame) -> list[Any]:
    if not (blocks := differences(pairs)):
        return []
    call = ["confounds=confounds"] if record.sample.needs_confounds else []
    known, given = NetworkComparison().get_params(), record.steps.model.parameters
    parameters = {name: value for name, value in given.items() if name in known}
    blocks[0] += (
        f" The test allows for that. NetworkComparison({as_call(parameters)})"
        f".fit({', '.join(['X', 'groups', *call])}) tests and lists such differences."
    )
    return blocks


def _picture(record: Record, pairs: pd.DataFrame) -> bytes | None:
    display = NetworkDisplay(network=Network(list(record.sample.labels), pairs, {}))
    return picture_of((6.4, 6), lambda figure: display.plot(figure.subplots()))
