"""The one thing to do after a test, with code that keeps the user's settings."""

from typing import Any, TypeAlias

from .._diagnostics.missing_factors import n_missing_factors
from .._inference.learners import scale_ratio
from .._inference.penalty import lower_penalty, penalty_of
from .._inference.selection import as_learners_see
from .._input.checks import CHECKS
from .._input.finding import PRESSING
from .._result.record import Record
from .._result.result import lack_of
from .._support.messages import as_call
from .._support.types import Integers
from .._support.wrappers import is_frozen
from ._decision import Decision, Standing
from ._network import has_network
from ._refit import Code, Refit

# A sentence, and any lines of code. It is empty if the step does not apply.
Step: TypeAlias = list[Any]

_IMPORT = "from sklearn_ggm_gof.inspection import"
_SCALER = (
    "from sklearn.pipeline import make_pipeline",
    "from sklearn.preprocessing import StandardScaler",
)
_EXPORT = (
    "import networkx as nx",
    f"{_IMPORT} network",
    "result = network(test)",
    'nx.write_graphml(result.to_networkx(signed=False), "network.graphml")',
)
# A penalty that suits the widest columns is then a hundred times too large for the
# narrowest. It only decides advice.
_SCALE_RATIO = 10


def next_step(test: Any, decision: Decision, strong: Integers) -> Step:
    """Return the first that applies. The ``strong`` pairs belong in any graph."""
    record = decision.record
    refit = Refit(test)
    if step := _for_the_rows(refit, record) or _for_the_learning(refit, record):
        return step
    if pressing := [own for own in decision.cautions if own.severity == PRESSING]:
        remedies = (own.text for own in pressing if CHECKS[own.check].symptom)
        return [next(remedies, "Do what the top of this page says, and test again.")]
    if not has_network(record):
        text = "There is too much data for a network. List the suspect pairs."
        return [text, (f"{_IMPORT} missing_edges", "missing_edges(test)")]
    if decision.standing in (Standing.DOUBTFUL, Standing.WRONG):
        step = (
            _for_the_lasso(refit, record, strong)
            or _for_factors(refit, record)
            or _for_the_graph(refit, record)
        )
    return step or _last(decision)


def _for_the_rows(refit: Refit, record: Record) -> Step:
    """Scale the lasso's columns, and allow for all that the checks have found."""
    changes = next((a.parameters for a in record.advice if a.parameters), {})
    before, sentences = _conversion(refit, record), []
    if changes:
        sentences.append(f"Test again with {as_call(changes)}.")
    elif before:
        sentences.append("Mark the dichotomies as such, and test again.")
    has_unfit = any(own.check == "no measurements" for own in record.findings)
    # A lasso that the user has fitted has mixed what these keep apart.
    is_mixed = changes.keys() & {"time_series", "lags", "n_factors"}
    if refit.unfrozen and (is_mixed or has_unfit):
        sentences.append("Let the test fit the learner, to the rows that it tests.")
        changes = refit.unfrozen | changes
    if (ratio := scale_ratio(record.selection.estimator)) >= _SCALE_RATIO:
        why = (
            f"The columns' standard deviations differ by a factor of {ratio:,.0f}, so "
            "its one penalty leaves the narrow columns without edges."
        )
        if record.sample.from_covariance:
            return [f"Pass the lasso the correlations. {why}"]
        if record.problem.graph.n_non_edges:
            sentences.insert(0, f"Put a StandardScaler in front of the lasso. {why}")
            scaled = "make_pipeline(StandardScaler(), GraphicalLassoCV())"
            imports = "from sklearn.covariance import GraphicalLassoCV", *_SCALER
            changes = changes | {"graph": Code.of(scaled, *imports)}
    return [" ".join(sentences), refit.lines(changes, *before)] if sentences else []


def _conversion(refit: Refit, record: Record) -> tuple[str, ...]:
    """Return the lines that make dichotomies of two-valued columns, for a copula."""
    finding = record.assumptions and record.assumptions.flagged.get("two values")
    # The steps of a pipeline would make numbers of them again.
    if not finding or refit.prefix:
        return ()
    names, container = record.sample.at(finding.worst), record.sample.container
    if container == "polars":
        cast = f"pl.col({names!r}).cast(pl.String).cast(pl.Categorical)"
        return "import polars as pl", f"X = X.with_columns({cast})"
    cast = f"astype({dict.fromkeys(names, 'category')!r})"
    if container == "pandas":
        return (f"X = X.{cast}",)
    return "import pandas as pd", f"X = pd.DataFrame(X).{cast}"


def _for_the_learning(refit: Refit, record: Record) -> Step:
    """Get a p-value that allows for the learning."""
    graph, is_matrix = getattr(refit.last, "graph", None), record.sample.from_covariance
    can_relearn = hasattr(graph, "get_params") and not is_frozen(graph)
    if not record.problem.testable.size:
        return []
    if record.selection.method == "none":
        if can_relearn:
            way = {"selection": "conditional" if is_matrix else "auto"}
            return ["Allow for the learning.", refit.lines(way)]
        text = (
            "For a valid p-value, pass the unfitted learner, and let the test fit it."
        )
        return [text, refit.lines(refit.unfrozen)] if refit.unfrozen else [text]
    is_hidden = record.beats_all_copies and record.selection.method == "conditional"
    if is_hidden and (can_relearn or refit.unfrozen) and not is_matrix:
        changes: Any = refit.unfrozen | {"selection": "split"}
        return ["Learn and test on different rows.", refit.lines(changes)]
    return []


def _for_the_lasso(refit: Refit, record: Record, strong: Integers) -> Step:
    now = penalty_of(record.selection.estimator)
    if now is None or record.selection.method == "fixed" or "rows" in record.lacks:
        return []
    scatter = as_learners_see(record.rows()).scatter
    if (penalty := lower_penalty(now, scatter, strong)) is not None:
        lasso = Code.of(
            f"make_pipeline(StandardScaler(), WeightedGraphicalLasso({penalty}))",
            "from sklearn_ggm_gof.covariance import WeightedGraphicalLasso",
            *_SCALER,
        )
        text = (
            f"Lower the lasso's penalty, from {now:.2g} to about {penalty:g} for "
            "standardised columns, so that it keeps more edges."
        )
        return [text, refit.lines({"graph": lasso})]
    if refit.unfrozen and record.selection.is_carried:
        text = (
            "Let the test fit the lasso. It then sees the rows as they are tested, and "
            "not the raw columns."
        )
        return [text, refit.lines(refit.unfrozen)]
    return []


def _for_factors(refit: Refit, record: Record) -> Step:
    """Advise latent factors, if a rejection looks like some."""
    problem, fitted = record.problem, record.steps.latent.n_factors
    if (checks := record.assumptions) is None or not record.rejects or record.is_local:
        return []
    if not (more := n_missing_factors(problem, fitted)):
        return []
    text = (
        "Many columns move together, and latent factors explain that better than more "
        "edges do. If you know the causes, such as batches, pass them as confounds. "
        "Otherwise test the graph that remains given the factors."
    )
    changes: Any = {"n_factors": fitted + more} | checks.companions
    return [text, refit.lines(refit.unfrozen | changes)]


def _for_the_graph(refit: Refit, record: Record) -> Step:
    if record.problem.search_threshold is not None:
        return []
    if "rows" in record.lacks:
        return [lack_of("rows"), refit.lines({})]
    text = "Let a stepwise search add edges, and test again. Then read its report."
    if penalty_of(record.selection.estimator) and record.selection.method != "fixed":
        text = f"Another penalty would not give a sparse graph that fits. {text}"
    return [text, (f"{_IMPORT} mend", "test = mend(test)")]


def _last(decision: Decision) -> Step:
    """End the way, where no other test would tell more."""
    caveat = " State the caution above with it." * bool(decision.cautions)
    match decision.standing:
        case Standing.UNTESTED:
            text = "To see which edges are real, read each pair's own test."
            return [text + caveat, (f"{_IMPORT} network", "result = network(test)")]
        case Standing.APPROXIMATE:
            text = (
                "Keep the graph, and give the size of its misfit wherever you show it."
            )
            lines = f"{_IMPORT} misfit_size", "result = misfit_size(test)"
            return [text + caveat, lines]
        case Standing.CLOSE | Standing.UNREFUTED:
            text = (
                "Keep the graph. The test says nothing of needless edges, so to claim "
                "that an edge is real, use the network of the significant pairs."
            )
        case _:
            text = (
                "Describe the data by the network of its significant pairs, and claim "
                "no sparse graph. The search has added all that these rows can single "
                "out. What remains is many weak edges, or a cause that was not "
                "measured."
            )
    return [text + caveat, _EXPORT]
