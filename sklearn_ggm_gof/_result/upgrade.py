"""Bring a stored record from an earlier format to the present one."""

from typing import Any

import numpy as np


def upgrade_record(name: str, plain: dict[str, Any], version: int) -> dict[str, Any]:
    if version < 2:
        _from_format_1(plain)
    if version < 3:
        _from_format_2(plain)
    return plain


def _from_format_1(plain: dict[str, Any]) -> None:
    sample = plain["problem"].pop("sample")
    plain["problem"]["samples"] = (sample,)
    if plain["selection"]["method"] in ("conditional", "none"):
        plain["selection"]["trace"] = {
            "correlations": sample["factor"][1:3] @ sample["factor"][0],
            "hashes": np.empty(0, dtype=np.uint64),
        }


def _from_format_2(plain: dict[str, Any]) -> None:
    problem, rows = plain["problem"], plain.setdefault("rows", {})
    rows["inflation"], rows["ranked"] = (
        problem.get("inflation"),
        bool(rows.get("n_tied")),
    )
    # Rows have means, even if only of the size of round-off.
    rows["from_covariance"] = not any(s["mean"].any() for s in problem["samples"])
    if plain.get("checks") and "model" in rows:
        plain["checks"]["model"] = rows["model"]
