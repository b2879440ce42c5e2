"""Add the best estimates to a network's summary, apart from what the data shows."""

from typing import Any

import numpy as np
import pandas as pd

from .._result.blocks import N_LISTED, first, names, small_pvalues, table, with_limits
from .._support.messages import counted
from .._support.storage import resolved
from ._estimates import Estimates
from ._network_summary import SHOWN, UNEXPLAINED
from ._page import FIRST, METHODS

# Nodes can be ranked if the typical one's range leaves out this share of the ranks.
_MIN_EXCLUDED = 0.5


def with_estimates(
    sections: dict[str, list[Any]], pairs: pd.DataFrame, estimates: Estimates
) -> dict[str, list[Any]]:
    (nodes, why_no_limits), effects = (
        resolved(estimates.centrality),
        resolved(estimates.effects),
    )
    best = {"Our best estimate": _weights(pairs)}
    rest = {
        "The nodes": _nodes(nodes, why_no_limits),
        "Effects": [] if isinstance(effects, str) else _effects(effects[0], effects[2]),
    }
    # Where the tests of the pairs are in doubt, the estimate is the safer one to read.
    leads = any(UNEXPLAINED in text for text in sections.get(FIRST, ()))
    merged: dict[str, list[Any]] = {}
    for heading, blocks in sections.items():
        own = {heading: blocks}
        if heading == SHOWN:
            own = (best | own if leads else own | best) | rest
        elif heading == METHODS:
            own = {heading: [*blocks, _methods(nodes, bool(rest["Effects"]))]}
        merged |= {name: parts for name, parts in own.items() if parts}
    return merged


def _weights(pairs: pd.DataFrame) -> list[Any]:
    kept = pairs[pairs["regularized"] != 0]
    if kept.empty:
        return ["A cross-validated graphical lasso estimates every pair as 0."]
    text = (
        "A cross-validated graphical lasso gives a weight to "
        f"{counted(len(kept), 'pair')}. Use these regularized weights for pictures and "
        "centrality."
    )
    if (others := kept[kept["status"] != "present"]).empty:
        return [text]
    text += (
        f" Do not claim the {len(others)} that the data does not show: many such are "
        "noise." + " These are the strongest of them." * (len(others) > N_LISTED)
    )
    others = others.iloc[np.argsort(-others["regularized"].abs().to_numpy())]
    weights = (f"{round(weight, 2) + 0:.2f}" for weight in others["regularized"])
    return [text, table({"pair": names(others), "regularized weight": weights})]


def _nodes(nodes: pd.DataFrame, why_no_limits: str) -> list[Any]:
    if not nodes["strength"].any():
        return []
    size, has_limits, text = len(nodes), not why_no_limits, why_no_limits
    if has_limits:
        width = int((nodes["rank_high"] - nodes["rank_low"] + 1).median())
        text = (
            f"A typical node could have any of {width} of the {size} ranks by strength."
        )
        if size == 2:
            text = "Two nodes always have the same strength."
        elif width > (1 - _MIN_EXCLUDED) * size:
            text = f"The rows are too few to rank most nodes. {text}"
        elif width == 1:
            text = "The rows are enough to rank most nodes by strength."
    text += " These have the highest estimates." * (size > N_LISTED)
    top = nodes.sort_values("rank", kind="stable")
    columns: dict[str, Any] = {"node": map(str, top.index)}
    for name in ("strength", *["rank"] * has_limits, "predictability"):
        ends = (top[name + end] for end in ("", "_low", "_high"))
        columns[name] = with_limits(*ends, digits=0 if name == "rank" else 2)
    return [text, table(columns)]


def _effects(effects: pd.DataFrame, notes: list[str]) -> list[Any]:
    if effects.empty:
        return []
    kinds = {"confounds": effects["lag"] == 0, "lagged columns": effects["lag"] > 0}
    of = " and ".join(name for name, is_own in kinds.items() if is_own.any())
    start = f"Of the {counted(len(effects), 'effect')} of the {of},"
    if (present := effects[effects["status"] == "present"]).empty:
        return [" ".join([f"{start} none is significant.", *notes])]
    arrows = zip(present["source"], present["lag"], present["target"])
    limits = (present[name] for name in ("partial_correlation", "low", "high"))
    columns = {
        "effect": (f"{a}{f' (lag {lag})' * (lag > 0)} → {b}" for a, lag, b in arrows),
        "partial correlation (with interval)": with_limits(*limits),
        "adjusted p": small_pvalues(present["adjusted_pvalue"]),
    }
    text = f"{start} {len(present)} {'is' if len(present) == 1 else 'are'} present."
    return [" ".join([text, *notes]) + first(present, "strongest"), table(columns)]


def _methods(nodes: pd.DataFrame, has_effects: bool) -> str:
    text = (
        "The regularized weights are those of a graphical lasso (Friedman et al., "
        "2008) of the same correlations, with its penalty chosen by "
        "cross-validation, on folds that were simulated given those correlations. "
        "Strength, expected influence and Louvain communities (Blondel et al., 2008) "
        "were computed from them."
    )
    if nodes["strength_low"].notna().all():
        text += (
            " The intervals and the predictability rest on the unpenalised estimates."
        )
    return text + has_effects * (
        " Effects are partial correlations given the other regressors, with a false "
        "discovery rate of their own."
    )
