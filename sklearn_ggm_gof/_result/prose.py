"""Say in words what a test of an undirected graph has found."""

from dataclasses import replace

from .._inference.learners import is_cross_validated
from .._support.messages import counted
from .record import Record
from .result import assumed

# What each part of omnibus responds to.
CAUSES = {
    "f_sum": "many pairs each add a little",
    "f_max": "one pair stands out",
    "signed_sum": "many weak edges of one sign are missing",
    "nearby_sum": "columns that are two or three steps apart depend on each other",
    "hub": "one column lacks many edges",
    "factor": "many columns move together, as if by a latent factor",
}

_SLOW = ". A conditional test can vary with random_state by over twice the error"


def lines(record: Record) -> dict[str, str]:
    problem, outcome, selection = record.problem, record.outcome, record.selection
    verdict = record.verdict(subject(record))
    if record.beats_all_copies:
        verdict = f"{verdict.rpartition(', ')[0]}, but fits suspiciously well"

    statistic = f"{record.statistic_name} = {outcome.statistic:.6g}"
    if record.settings.alternative != "greater":
        statistic += f", alternative {record.settings.alternative}"
    if outcome.components and record.rejects:
        name, pvalue = outcome.components[0]
        statistic += f", driven by {name} (p = {pvalue:.3g})"
        statistic += f": {CAUSES[name]}" if leading_cause(record) else ""

    graph = f"{problem.graph.size} nodes, {counted(problem.graph.n_edges, 'edge')}"
    if selection.n_unnamed:
        graph += (
            f"; {counted(selection.n_unnamed, 'column')} not named, so without an edge"
        )
    if record.is_local:
        graph += f"; local test of {record.sample.quote(problem.nodes)}"

    rank = max(own.n_rows - 1 - own.dof for own in problem.scatters)
    groups = f" in {len(problem.scatters)} groups" * (len(problem.scatters) > 1)
    tested = replace(record.sample.schema(), n_missing=record.untested.n_missing)
    path = (
        f"step {selection.n_steps} of the lasso's path. The walk stops at the first "
        "graph that is not rejected, so a large p-value is no evidence"
    )
    return {
        "Verdict": verdict if problem.testable.size else "nothing could be tested",
        "p-value": record.pvalue_in_words() + _SLOW * (problem.event is not None)
        if problem.testable.size
        else "1",
        "Statistic": statistic,
        "Graph": graph,
        "Rows": f"{problem.scatter.n_rows} rows{groups} tested, "
        + assumed(
            tested,
            record.steps,
            rank=0
            if record.steps.words("given") or problem.has_dependent_rows
            else rank,
        ),
        "Columns": "",
        "Chosen": "",
        "Selection": _selection(record),
        "Path": path * bool(selection.n_steps),
    }


def subject(record: Record) -> str:
    """Name what was tested."""
    if record.is_local:
        return f"the claim about {record.sample.quote(record.problem.nodes)}"
    return "the graph"


def leading_cause(record: Record) -> str:
    """Name the part of omnibus that rejects most, if it tells the kind of misfit."""
    components = record.outcome.components
    if not components or (name := components[0][0]) not in CAUSES:
        return ""
    # A few strong pairs raise every sum too.
    is_tied = dict(components).get("f_max") == components[0][1]
    return "" if is_tied and name.endswith("_sum") else name


def _selection(record: Record) -> str:
    method, n_rows = record.selection.method, record.selection.n_learning_rows
    exact = "exact" if record.is_exact else "approximately valid"
    too_large = ", and the p-value is too large, as its start was learned on them too"
    if method == "fixed":
        return f"none, as the graph is fixed; {exact} if these rows did not shape it"
    if method == "split":
        return (
            f"split, with the graph learned on {n_rows} other rows; {exact}. The "
            "graph, the verdict and the Monte Carlo error belong to this split"
        ) + ", and another random_state splits otherwise" * (not record.steps.is_serial)
    if method == "none":
        return (
            f"none, though the graph was learned on the same {n_rows} rows; not exact"
            + ", and the p-value is usually far too large"
            * (not record.may_test_features)
        )
    if record.problem.search_threshold is not None:
        return (
            f"conditional on the search in the same {n_rows} rows; approximate"
            + too_large * record.selection.has_learned_start
        )
    is_all = n_rows >= sum(scatter.n_rows for scatter in record.problem.scatters)
    rows = f"the same {n_rows} rows" if is_all else f"{n_rows} of these rows"
    if is_cross_validated(record.selection.estimator):
        exact = "approximate, as the cross-validated penalty is taken as fixed"
    return f"conditional on the lasso's choice from {rows}; {exact}"
