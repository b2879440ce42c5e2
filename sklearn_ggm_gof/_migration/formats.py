"""Bring an estimator's stored state from an earlier format to the present one.

All of it is plain data, before and after. No other module knows the earlier formats.
"""

from typing import Any

import numpy as np

from .results import Plain, to_format_8
from .steps import split_comparison, split_record

# The names of format 4, and those of format 5.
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


def migrate(state: Plain, version: int) -> None:
    record = state.get("_record")
    if record and version < 2:
        sample = record["problem"].pop("sample")
        record["problem"]["samples"] = (sample,)
        if record["selection"]["method"] in ("conditional", "none"):
            record["selection"]["trace"] = {
                "correlations": sample["factor"][1:3] @ sample["factor"][0],
                "hashes": np.empty(0, dtype=np.uint64),
            }
    if record and version < 3:
        problem, rows = record["problem"], record.setdefault("rows", {})
        rows |= {
            "inflation": problem.get("inflation"),
            "ranked": bool(rows.get("n_tied")),
        }
        # Rows have means, even if only of the size of round-off.
        rows["from_covariance"] = not any(s["mean"].any() for s in problem["samples"])
        if record.get("checks") and "model" in rows:
            record["checks"]["model"] = rows["model"]
    for name, split in ("_record", split_record), ("_comparison", split_comparison):
        if version < 5 and name in state:
            _rename(state[name])
            split(state[name])
    if "pvalues_" in state and "alpha_" in state:  # the lasso's path
        model = record["steps"]["model"] if record else {}
        state.setdefault("distribution_", model.get("distribution", "gaussian"))
        had = {
            "confounds": record and record["has_confounds"],
            "groups": record and len(record["problem"]["scatters"]) > 1,
            ", ".join(
                f"{k}={v!r}" for k, v in model.items() if v and v != "gaussian"
            ): True,
        }
        state.setdefault(
            "_fitted_with", tuple(k for k, did in had.items() if k and did)
        )
    to_format_8(state)


def _rename(plain: Any) -> None:
    if isinstance(plain, dict):
        plain.update({_FIELDS[k]: plain.pop(k) for k in _FIELDS.keys() & plain})
        if "remedies" in plain:
            plain["remedies"] = tuple(_REMEDIES[old] for old in plain["remedies"])
    if isinstance(plain, dict | tuple):
        for part in plain.values() if isinstance(plain, dict) else plain:
            _rename(part)
