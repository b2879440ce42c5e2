"""Bring an estimator's stored state from an earlier format to the present one.

All of it is plain data, before and after. No other module knows the earlier formats.
"""

from typing import Any, TypeAlias

from .messages import as_call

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
_OUR_STATISTICS = {
    "f_sum",
    "f_max",
    "src",
    "mrc",
    "prc",
    "erc",
    "glr",
    "union",
    "robust",
    "residual_sum",
    "omnibus",
}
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
    if version < 5 and (old := record or state.get("_comparison")):
        _to_format_5(old)
    if "pvalues_" in state and "alpha_" in state:  # the lasso's path
        model = record["steps"]["model"] if record else {}
        state.setdefault("distribution_", model.get("distribution", "gaussian"))
        prepared = as_call({k: x for k, x in model.items() if x and x != "gaussian"})
        had = {
            "confounds": record and record["has_confounds"],
            "groups": record and len(record["problem"]["scatters"]) > 1,
            prepared: True,
        }
        state.setdefault(
            "_fitted_with", tuple(k for k, did in had.items() if k and did)
        )
    if set(state.get("_fitted_with", ())) - {"confounds"}:
        state["_has_units"] = False
    _to_format_8(state)


def _rename(plain: Any) -> None:
    if isinstance(plain, dict):
        plain.update({_FIELDS[k]: plain.pop(k) for k in _FIELDS.keys() & plain})
        if "remedies" in plain:
            plain["remedies"] = tuple(_REMEDIES[old] for old in plain["remedies"])
    if isinstance(plain, dict | tuple):
        for part in plain.values() if isinstance(plain, dict) else plain:
            _rename(part)


def _to_format_5(record: Plain) -> None:
    """Turn the one bag of facts that earlier formats kept on the rows into steps."""
    _rename(record)
    facts, is_robust = record.pop("rows"), record.get("robust", False)
    record |= _among(facts, "from_covariance", "n_missing")
    record["steps"] = _steps(facts, is_robust)
    if "problem" not in record:  # a comparison keeps no rows
        return
    record["untested"] = _among(
        facts, "n_missing", "small_groups", "lacking", "unseen_pairs"
    )
    # The tested scatters are all the data, if nothing was done to complete rows.
    scatters = record["problem"]["scatters"]
    is_partial = record["selection"]["method"] == "split" or record["steps"]["members"]
    is_partial = is_partial or any(own.get("missing") is not None for own in scatters)
    default = {"kind": "tested rows"} if is_partial else {"scatters": scatters}
    kept: Plain = record.get("kept") or default
    record["kept"] = kept
    facts = kept.pop("facts", facts)
    kept["origin"] = _among(
        facts, "from_covariance", "findings", "n_missing", "fingerprint"
    )
    kept["steps"] = _steps(facts, is_robust)


def _steps(facts: Plain, is_robust: bool) -> Plain:
    model = facts.get("model", {})
    distribution = model.get("distribution", "gaussian")
    lags, is_whitened = model.get("lags"), model.get("time_series")
    imputation = {
        "incomplete": facts.get("undrawn", ()),
        "observed_information": facts.get("reliability"),
        "loadings": facts.get("loadings"),
        "n_imputations": facts.get("n_draws", 1),
    }
    ranks = {"is_ordinal": facts.get("ranked"), "n_tied": facts.get("n_tied")}
    band = dict(zip(("n_rows", "n_effective"), facts.get("worth") or ()))
    # Each step in its order: whether it was taken, and its fields.
    steps = {
        "time order": (is_whitened or lags, _among(facts, "is_filtered")),
        "log-ratios": (facts.get("was_closed"), {}),
        "copula": (distribution == "copula", ranks),
        "whitening": (is_whitened, {}),
        "band-pass": (band, band),
        "lags": (lags, {"order": lags, "coefficient": facts.get("memory")}),
        "factors": (model.get("n_factors"), {"count": model.get("n_factors")}),
        "heavy tails": (
            distribution != "gaussian",
            {"power": facts.get("scaling", 0.0)},
        ),
        "imputation": (facts.get("reliability") is not None, imputation),
        "studentisation": (
            facts.get("inflation") is not None,
            _among(facts, "inflation"),
        ),
        "robust": (is_robust, {}),
    }
    members = (own | {"kind": kind} for kind, (taken, own) in steps.items() if taken)
    return {"model": model, "members": tuple(members)}


def _to_format_8(state: Plain) -> None:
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
        origin = result.get("origin", {}) | _among(
            result, "from_covariance", "n_missing"
        )
        result["sample"] = _schema(result, result["columns"], origin)
        result |= {
            "lacks": () if result.get("strength") else ("global strength",),
            "is_imputed": bool(result.get("seed_error")),
        }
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
    origin = kept.get("origin", {}) | _among(record, "from_covariance")
    groups = kept.get("groups", ())
    record["sample"] = _schema(record, record["columns"], origin) | {
        "groups": groups,
        "group_labels": tuple(g["label"] for g in groups if g["label"] is not None),
        "reduced": kept.get("scatters", ()),
        "steps": kept["steps"],
    }
    for step in record["steps"]["members"] + kept["steps"]["members"]:
        record["has_settled"] = step.get("has_settled", record.get("has_settled", True))
        if step["kind"] in ("imputation", "imputation without rows"):
            step |= _ONE_IMPUTATION
    record["is_imputed"] = any(
        "imputation" in x["kind"] for x in record["steps"]["members"]
    )
    has_effects = record["has_confounds"] or record["steps"]["model"].get("lags")
    lacks = {
        "rows": kept.get("kind") == "tested rows",
        "effects": has_effects and "effects" not in kept,
    }
    record["lacks"] = tuple(part for part, is_lacking in lacks.items() if is_lacking)
    record["effects"] = kept.get("effects")
    record.setdefault("grows_with_misfit", record["statistic_name"] in _OUR_STATISTICS)


def _of_dag(record: Plain) -> None:
    record["sample"] = _schema(record, record["dag"]["columns"], record["origin"])
    record["steps"] = {"model": _among(record, "distribution")}
    record["rows"] = (
        record["rows"].partition(", ")[2].replace(", with linear effects", "")
    )
    text, name = record["checks"]["text"], record["checks"]["distribution"]
    found = {"check": "assumption", "flagged": bool(text), "advice": text}
    call = {"distribution": name} if name else {}
    record["checks"] = {"findings": (found | {"parameters": call},)}
    if (curved := record["claims"]["curved"]).any():
        text = "Some claims between categories were not tested. Fit it again."
        record["noted"] = ({"check": "untested", "text": text},)
        record["untestable"] = record["untestable"] | curved


def _schema(record: Plain, columns: Plain, origin: Plain) -> Plain:
    roles = origin.get("roles") or {"moved": (), "set_aside": ()}
    findings = list(map(_finding, origin.get("findings", ())))
    for name, done in _ROLES.items():
        if reasons := roles.get(name):
            named = ", ".join(f"{label!r} ({reason})" for label, reason in reasons)
            findings.append({"check": "roles", "text": f"{done}: {named}."})
    return {
        **columns,
        **origin,
        "left_out": dict(roles["moved"] + roles["set_aside"]),
        "findings": tuple(findings),
        "needs_confounds": roles.get("has_confounds", record["has_confounds"]),
    }


def _finding(plain: Plain) -> Plain:
    return plain | {"text": plain.get("advice", "")} | _CHECKS.get(plain["check"], {})


def _among(plain: Plain, *names: str) -> Plain:
    return {name: plain[name] for name in names if name in plain}
