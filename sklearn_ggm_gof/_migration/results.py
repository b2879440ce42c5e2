"""Turn the four records of format 7 into results of one form."""

from typing import Any, TypeAlias

Plain: TypeAlias = dict[str, Any]

# The checks that had names of their own, and the text of one that had none.
_CHECKS = {
    "items with tails": {"check": "assumption"},
    "uneven information": {"check": "assumption"},
    "nominal columns": {
        "check": "input",
        "text": "The categories of a column have no order, but their codes were taken "
        "as numbers. Fit it again.",
    },
}
_ROLES = {
    "moved": "These were regressed out as confounds",
    "set_aside": "These were set aside",
    "unfit": "These nodes are no measurements",
}
_ONE_IMPUTATION = {"kind": "one imputation", "reason": "as before release 0.4"}
_OUR_STATISTICS = "f_sum f_max src mrc prc erc glr union robust residual_sum omnibus"


def to_format_8(state: Plain) -> None:
    coded = state.pop("_levels", {})
    if "precision_" in state and "_columns" not in state:
        names = state.get("feature_names_in_", range(len(state["precision_"])))
        state["_columns"] = {
            "labels": tuple(names),
            "named": not isinstance(names, range),
        }
    if result := state.pop("_record", None):
        _of_graph(result)
    elif result := state.pop("_comparison", None):
        origin = result.get("origin", {}) | among(
            result, "from_covariance", "n_missing"
        )
        result["sample"] = _schema(result, result["columns"], origin)
        result["lacks"] = () if result.get("strength") else ("global strength",)
    elif result := state.get("_result"):
        _of_dag(result)
    elif result := state.pop("_selection", None):
        test, share = state["graph_test_"], result["repeated_share"]
        repeats = {"check": "repeated rows", "value": share, "flagged": share > 0.02}
        result["sample"] = _schema(result, result["columns"], {"findings": (repeats,)})
        result |= {
            "features": result["columns"],
            "graph_results": test and test.results_,
        }
    for schema in filter(None, [state.get("_columns"), result and result["sample"]]):
        schema["levels"] = {schema["labels"][j]: own for j, own in coded.items()}
    if result:
        state["_result"] = result
        if checks := result.get("checks"):
            checks["findings"] = tuple(map(_finding, checks["findings"]))
            factors = ("factors",) * checks.get("can_have_factors", True)
            checks["remedies"] = checks.get("remedies", ()) + factors


def _of_graph(record: Plain) -> None:
    kept = record["kept"]
    origin = kept.get("origin", {}) | among(record, "from_covariance")
    groups = kept.get("groups", ())
    record["sample"] = _schema(record, record["columns"], origin) | {
        "groups": groups,
        "group_labels": tuple(g["label"] for g in groups if g["label"] is not None),
        "reduced": kept.get("scatters", ()),
        "steps": kept["steps"],
    }
    for step in record["steps"]["members"]:
        record["has_settled"] = step.get("has_settled", record.get("has_settled", True))
        if step["kind"] in ("imputation", "imputation without rows"):
            step |= _ONE_IMPUTATION
    has_effects = record["has_confounds"] or record["steps"]["model"].get("lags")
    lacks = {
        "rows": kept.get("kind") == "tested rows",
        "effects": has_effects and "effects" not in kept,
    }
    record["lacks"] = tuple(part for part, is_lacking in lacks.items() if is_lacking)
    record["effects"] = kept.get("effects")
    is_ours = record["statistic_name"] in _OUR_STATISTICS.split()
    record.setdefault("grows_with_misfit", is_ours)


def _of_dag(record: Plain) -> None:
    record["sample"] = _schema(record, record["dag"]["columns"], record["origin"])
    record["steps"] = {"model": among(record, "distribution")}
    record["rows"] = (
        record["rows"].partition(", ")[2].replace(", with linear effects", "")
    )
    text, name = record["checks"]["text"], record["checks"]["distribution"]
    found = {"check": "assumption", "flagged": bool(text), "advice": text}
    found["parameters"] = {"distribution": name} if name else {}
    record["checks"] = {"findings": (found,)}


def _schema(record: Plain, columns: Plain, origin: Plain) -> Plain:
    roles = origin.get("roles") or {"moved": (), "set_aside": ()}
    left_out = dict(roles["moved"] + roles["set_aside"])
    findings = list(map(_finding, origin.get("findings", ())))
    for name, done in _ROLES.items():
        if reasons := roles.get(name):
            named = ", ".join(f"{label!r} ({reason})" for label, reason in reasons)
            findings.append({"check": "roles", "text": f"{done}: {named}."})
    return {
        **columns,
        **origin,
        "left_out": left_out,
        "findings": tuple(findings),
        "needs_confounds": roles.get("has_confounds", record["has_confounds"]),
    }


def _finding(plain: Plain) -> Plain:
    return plain | {"text": plain.get("advice", "")} | _CHECKS.get(plain["check"], {})


def among(plain: Plain, *names: str) -> Plain:
    return {name: plain[name] for name in names if name in plain}
