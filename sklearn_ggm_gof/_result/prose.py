"""Say in words what a fitted test keeps."""

from .._diagnostics.untested import name_lacking, name_pairs, name_separated
from .._input.origin import Origin
from .._input.steps import Steps
from .._learned.learners import is_cross_validated
from .._learned.own_rows import OWN_STATISTIC
from .._preparation.imputation import imputation_in
from .._support.messages import counted, joined, listing, shorten
from .._support.storage import resolved
from .monte_carlo import pvalue_in_words
from .record import Record
from .shown import as_text

# What each part of omnibus responds to.
CAUSES = {
    "f_sum": "many pairs each add a little",
    "f_max": "one pair stands out",
    "signed_sum": "many weak edges of one sign are missing",
    "nearby_sum": "columns that are two or three steps apart depend on each other",
    "hub": "one column lacks many edges",
    "factor": "many columns move together, as if by a latent factor",
}
UNSETTLED = (
    "The imputations did not settle, so the Monte Carlo error is unknown, and another "
    "random_state could change the verdict"
)


def summary(record: Record) -> str:
    return as_text(lines(record))


def lines(record: Record) -> dict[str, str]:
    return {
        "Verdict": _verdict(record),
        "p-value": _pvalue(record),
        "Statistic": _statistic(record),
        "Graph": _graph(record),
        "Rows": _rows(record),
        **choices(record.kept.origin, record.steps),
        "Selection": _selection(record),
        **({"Path": _path(record)} if record.selection.n_steps else {}),
        **({"Caution": OWN_STATISTIC} if record.may_test_features else {}),
    }


def _pvalue(record: Record) -> str:
    if not record.problem.testable.size:
        return "1"
    if not record.has_settled:
        count = len(record.outcome.null_distribution)
        return f"{record.outcome.pvalue:.3g} from {count} copies. {UNSETTLED}"
    return pvalue_in_words(record.outcome, record.settings, resolved(record.seed_error))


def _path(record: Record) -> str:
    return (
        f"step {record.selection.n_steps} of the lasso's path. The walk stops at the "
        "first graph that is not rejected, so a large p-value is no evidence"
    )


def subject(record: Record) -> str:
    """Name what was tested."""
    nodes = record.problem.nodes
    if len(nodes) == record.columns.size:
        return "the graph"
    return f"the claim about {record.columns.quote(nodes)}"


def _verdict(record: Record) -> str:
    level = f"at level {record.settings.level:g}"
    if record.problem.testable.size == 0:
        return "nothing could be tested"
    if record.rejects:
        return f"{subject(record)} is rejected {level}"
    if record.beats_all_copies:
        return f"{subject(record)} is not rejected {level}, but fits suspiciously well"
    return f"{subject(record)} is not rejected {level}, which does not prove it"


def _statistic(record: Record) -> str:
    text = f"{record.statistic_name} = {record.outcome.statistic:.6g}"
    if record.settings.alternative != "greater":
        text += f", alternative {record.settings.alternative}"
    components = record.outcome.components
    if components and record.rejects:
        name, pvalue = components[0]
        text += f", driven by {name} (p = {pvalue:.3g})"
        text += f": {CAUSES[name]}" if leading_cause(record) else ""
    return text


def leading_cause(record: Record) -> str:
    """Name the part of omnibus that rejects most, if it tells the kind of misfit."""
    components = record.outcome.components
    if not components or (name := components[0][0]) not in CAUSES:
        return ""
    # A few strong pairs raise every sum too.
    is_tied = dict(components).get("f_max") == components[0][1]
    return "" if is_tied and name.endswith("_sum") else name


def _graph(record: Record) -> str:
    graph, nodes = record.problem.graph, record.problem.nodes
    text = f"{graph.size} nodes, {counted(graph.n_edges, 'edge')}"
    if record.selection.n_unnamed:
        unnamed = counted(record.selection.n_unnamed, "column")
        text += f"; {unnamed} not named, so without an edge"
    if len(nodes) < graph.size:
        text += f"; local test of {record.columns.quote(nodes)}"
    if len(record.problem.movable) < len(nodes):
        stuck = len(nodes) - len(record.problem.movable)
        text += f"; {counted(stuck, 'node')} with too few rows to move"
    return text


def _rows(record: Record) -> str:
    scatters, steps, untested = record.problem.scatters, record.steps, record.untested
    text = f"{record.problem.scatter.n_rows} rows"
    if len(scatters) > 1:
        text += f" in {len(scatters)} groups"
    dependence = " and ".join(steps.words("dependence")) or "independent"
    text += f" tested, assumed {dependence} and {distribution_of(steps)}"
    if steps.words("given"):
        text += given(steps, record.has_confounds)
    elif record.has_confounds:
        rank = max(s.n_rows - 1 - s.dof for s in scatters)
        text += f" given confounds of rank {rank}"
    parts = [text, *steps.words("note"), *dichotomies(record.kept.origin)]
    if record.from_covariance:
        parts.append("the matrix is assumed to be Pearson's, of complete rows")
    if untested.lacking:
        parts.append(name_lacking(untested, record.columns).replace("Col", "col", 1))
    if untested.unseen_pairs is not None:
        pairs = name_pairs(untested.unseen_pairs, record.columns)
        parts.append(f"never seen together, so untested: {pairs}")
    if untested.separated and record.problem.graph.n_non_edges:
        parts.append(name_separated(untested, record.columns).replace("Col", "col", 1))
    if untested.small_groups:
        parts.append(f"too small to test: {listing(untested.small_groups)}")
    imputed = steps.words("imputed")
    if untested.n_missing:
        parts.append(missing_values(untested.n_missing))
        imputed.append("the missing values")
    if steps.is_imputed:
        how_often = imputation_in(steps).how_often()
        parts.append(
            f"{joined(imputed or ['gaps'])} were imputed under the graph{how_often}"
        )
    return "; ".join(parts)


def dichotomies(origin: Origin) -> list[str]:
    text = f"dichotomies are taken as they are: {shorten(origin.codings)}"
    return [text] if origin.codings else []


def choices(origin: Origin, steps: Steps) -> dict[str, str]:
    """Return the lines on what the user left to the package."""
    chosen = f'distribution="{steps.distribution}", as {origin.choice}'
    lines = {
        "Columns": "; ".join(origin.roles.sentences()) if origin.roles else "",
        "Chosen": chosen if origin.choice else "",
    }
    return {name: text for name, text in lines.items() if text}


def distribution_of(steps: Steps) -> str:
    return next(iter(steps.words("distribution")), "Gaussian")


def given(steps: Steps, has_confounds: bool) -> str:
    """Return a clause that names what the graph is conditional on, if anything."""
    parts = steps.words("given")
    if has_confounds:
        parts.insert(0, "the confounds")
    return f", given {joined(parts)}" if parts else ""


def missing_values(count: int) -> str:
    missing = counted(count, "missing value")
    return f"{missing}, assumed to be missing completely at random"


def _selection(record: Record) -> str:
    method, n_rows = record.selection.method, record.selection.n_learning_rows
    exact = "exact" if record.has_gaussian_rows else "approximately valid"
    if method == "fixed":
        return f"none, as the graph is fixed; {exact} if these rows did not shape it"
    if method == "split":
        text = (
            f"split, with the graph learned on {n_rows} other rows; {exact}. The "
            "graph, the verdict and the Monte Carlo error belong to this split"
        )
        is_random = not record.steps.is_serial
        return text + ", and another random_state splits otherwise" * is_random
    if method == "none":
        text = (
            f"none, though the graph was learned on the same {n_rows} rows; not exact"
        )
        if record.may_test_features:
            return text
        return f"{text}, and the p-value is usually far too large"
    if record.problem.search_threshold is not None:
        text = f"conditional on the search in the same {n_rows} rows; approximate"
        if record.selection.has_learned_start:
            text += (
                ", and the p-value is too large, as its start was learned on them too"
            )
        return text
    is_all = n_rows >= sum(scatter.n_rows for scatter in record.problem.scatters)
    rows = f"the same {n_rows} rows" if is_all else f"{n_rows} of these rows"
    text = f"conditional on the lasso's choice from {rows}"
    if is_cross_validated(record.selection.estimator):
        return f"{text}; approximate, as the cross-validated penalty is taken as fixed"
    return f"{text}; {'approximately valid' if record.selection.is_carried else exact}"


def too_good(record: Record) -> str:
    """Explain a fit that is better than that of every copy."""
    lead = "X fits the graph better than every one of its copies does."
    if record.selection.method == "conditional":
        return (
            f"{lead} That is no sign of a good fit: the conditioning may hide the "
            'misfit. Test again with selection="split".'
        )
    return (
        f"{lead} Most likely the graph was learned on these rows, and then the p-value "
        "is far too large. Pass the estimator, as in GoFTest(GraphicalLassoCV()), or "
        "test on new rows."
    )
