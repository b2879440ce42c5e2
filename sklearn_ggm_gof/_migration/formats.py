"""Bring an estimator's stored state from an earlier format to the present one."""

from typing import Any

import numpy as np

from .._input.row_model import RowModel
from .steps import Plain, split_comparison, split_record


def upgrade_test(state: Plain, version: int) -> None:
    if (record := state.get("_record")) is None:
        return
    if version < 2:
        _from_format_1(record)
    if version < 3:
        _from_format_2(record)
    if version < 5:
        _rename(record)
        split_record(record)


def upgrade_selector(state: Plain, version: int) -> None:
    upgrade_test(state, version)
    if "alpha_" in state and "distribution_" not in state:
        model = state.get("_record", {}).get("steps", {}).get("model", {})
        state["distribution_"] = model.get("distribution", "gaussian")
    if "_record" in state and "_fitted_with" not in state:  # as in format 2
        record = state["_record"]
        had = {
            "confounds": record["has_confounds"],
            "groups": len(record["problem"]["scatters"]) > 1,
            str(RowModel(**record["steps"]["model"])): True,
        }
        state["_fitted_with"] = tuple(k for k, did in had.items() if k and did)


def upgrade_comparison(state: Plain, version: int) -> None:
    if version < 5 and "_comparison" in state:
        _rename(state["_comparison"])
        split_comparison(state["_comparison"])


def _from_format_1(plain: Plain) -> None:
    sample = plain["problem"].pop("sample")
    plain["problem"]["samples"] = (sample,)
    if plain["selection"]["method"] in ("conditional", "none"):
        plain["selection"]["trace"] = {
            "correlations": sample["factor"][1:3] @ sample["factor"][0],
            "hashes": np.empty(0, dtype=np.uint64),
        }


def _from_format_2(plain: Plain) -> None:
    problem, rows = plain["problem"], plain.setdefault("rows", {})
    rows["inflation"], rows["ranked"] = (
        problem.get("inflation"),
        bool(rows.get("n_tied")),
    )
    # Rows have means, even if only of the size of round-off.
    rows["from_covariance"] = not any(s["mean"].any() for s in problem["samples"])
    if plain.get("checks") and "model" in rows:
        plain["checks"]["model"] = rows["model"]


# The names of format 4, and the present ones.
_FIELDS = {
    "samples": "scatters",
    "factor": "root",
    "holes": "missing",
    "has_holes": "has_missing",
    "n_holes": "n_missing",
    "box": "event",
    "ceiling": "search_threshold",
    "past": "lagged",
    "ways": "remedies",
    "reach": "critical",
}
_REMEDIES = {"lags": "lags", "band": "band-pass", "depth": "log-ratios"}


def _rename(plain: Any) -> None:
    if isinstance(plain, dict):
        plain.update({_FIELDS[k]: plain.pop(k) for k in _FIELDS.keys() & plain})
        if "remedies" in plain:
            plain["remedies"] = tuple(_REMEDIES[old] for old in plain["remedies"])
    if isinstance(plain, dict | tuple):
        for part in plain.values() if isinstance(plain, dict) else plain:
            _rename(part)
