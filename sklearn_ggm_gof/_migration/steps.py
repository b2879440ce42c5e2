"""Turn the one bag of facts that formats 2 to 4 kept on the rows into their steps."""

from .results import Plain, among

_UNTESTED = "n_missing", "small_groups", "lacking", "unseen_pairs"
_ORIGIN = "from_covariance", "findings", "n_missing", "fingerprint"


def split_record(record: Plain) -> None:
    facts, is_robust = record.pop("rows"), record["robust"]
    record["steps"] = _steps(facts, is_robust)
    record["from_covariance"] = facts.get("from_covariance", False)
    record["untested"] = among(facts, *_UNTESTED)
    if kept := record.get("kept"):
        facts = kept.pop("facts")
    else:
        kept = record["kept"] = _kept_by_problem(record)
    kept |= {"origin": among(facts, *_ORIGIN), "steps": _steps(facts, is_robust)}


def split_comparison(comparison: Plain) -> None:
    facts = comparison.pop("rows")
    comparison["steps"] = _steps(facts, is_robust=False)
    comparison |= among(facts, "from_covariance", "n_missing")


def _kept_by_problem(record: Plain) -> Plain:
    """The tested scatters are all the data, if nothing was done to complete rows."""
    scatters = record["problem"]["scatters"]
    is_partial = record["selection"]["method"] == "split" or record["steps"]["members"]
    if is_partial or any(scatter.get("missing") is not None for scatter in scatters):
        return {"kind": "tested rows"}
    return {"scatters": scatters}


def _steps(facts: Plain, is_robust: bool) -> Plain:
    model, steps = facts.get("model", {}), {}
    distribution = model.get("distribution", "gaussian")
    if model.get("time_series") or model.get("lags"):
        steps["time order"] = among(
            facts,
            "is_filtered",
        )
    if facts.get("was_closed"):
        steps["log-ratios"] = {}
    if distribution == "copula":
        steps["copula"] = {"is_ordinal": facts["ranked"], "n_tied": facts["n_tied"]}
    if model.get("time_series"):
        steps["whitening"] = {}
    if facts.get("worth"):
        steps["band-pass"] = dict(zip(("n_rows", "n_effective"), facts["worth"]))
    if model.get("lags"):
        steps["lags"] = {"order": model["lags"], "coefficient": facts["memory"]}
    if model.get("n_factors"):
        steps["factors"] = {"count": model["n_factors"]}
    if distribution != "gaussian":
        steps["heavy tails"] = {"power": facts.get("scaling", 0.0)}
    if facts.get("reliability") is not None:
        steps["imputation"] = {
            "incomplete": facts.get("undrawn", ()),
            "observed_information": facts["reliability"],
            "loadings": facts.get("loadings"),
            "n_imputations": facts.get("n_draws", 1),
        }
    if facts.get("inflation") is not None:
        steps["studentisation"] = {"inflation": facts["inflation"]}
    if is_robust:
        steps["robust"] = {}
    members = tuple(fields | {"kind": kind} for kind, fields in steps.items())
    return {"model": model, "members": members}
