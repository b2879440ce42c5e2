"""What to do after a test, as lines of code that keep the user's settings."""

from typing import Any

from sklearn import get_config
from sklearn.pipeline import Pipeline

from .._diagnostics.missing_factors import n_missing_factors
from .._learned.learners import scale_ratio
from .._result import prose
from .._result.record import Record
from .._support.messages import as_call
from .._support.wrappers import is_frozen, steps
from ._network import has_network
from ._network_summary import advice_on_rows

_IMPORT = "from sklearn_ggm_gof.inspection import"
_SCALED_LASSO = "make_pipeline(StandardScaler(), GraphicalLassoCV())"
_LASSO_IMPORTS = (
    "from sklearn.covariance import GraphicalLassoCV",
    "from sklearn.pipeline import make_pipeline",
    "from sklearn.preprocessing import StandardScaler",
)
# A penalty that suits the widest columns is then a hundred times too large for the
# narrowest. It only decides advice.
_SCALE_RATIO = 10


class _Code(str):
    """A value that a call shows as it is."""

    def __repr__(self) -> str:
        return str(self)


def next_steps(test: Any, record: Record, n_lacking: int) -> list[Any]:
    """Return sentences, and one tuple of lines that leads to a test or to a file."""
    blocks: list[Any] = advice_on_rows(record)
    changes = next((a.parameters for a in record.advice if a.parameters), {})
    before = _conversion(test, record)
    if unscaled := _unscaled(record):
        blocks.insert(0, unscaled)
        if not record.from_covariance:
            changes = {"graph": _Code(_SCALED_LASSO)} | changes
            before += _LASSO_IMPORTS
    if changes or before:
        return [*blocks, (*before, *_refit(test, record, changes))]
    is_matrix, last = record.from_covariance, steps(test)[-1]
    can_relearn = hasattr(graph := getattr(last, "graph", None), "get_params")
    can_relearn = can_relearn and not is_frozen(graph)
    if record.selection.method == "none":
        if can_relearn:
            way = {"selection": "conditional" if is_matrix else "auto"}
            return [*blocks, "Allow for the learning.", _refit(test, record, way)]
        blocks.append("For a valid p-value, pass the unfitted learner to GoFTest.")
    if record.beats_all_copies:
        blocks.append(prose.too_good(record))
        if record.selection.method == "conditional" and can_relearn and not is_matrix:
            return [*blocks, _refit(test, record, {"selection": "split"})]
    if not has_network(record):
        text = "There is too much data for a network. List the suspect pairs."
        return [*blocks, text, (f"{_IMPORT} missing_edges", "missing_edges(test)")]
    if record.diagnosis and (count := _n_factors_to_try(record)):
        text = (
            "Many columns move together, and hidden factors explain that better than "
            "more edges do. If you know the causes, such as batches, pass them as "
            "confounds. Otherwise test the graph that remains given the factors."
        )
        changes = {"n_factors": count} | record.diagnosis.companions
        return [*blocks, text, _refit(test, record, changes)]
    if record.problem.search_threshold is None and (record.rejects or n_lacking):
        if record.kept.shortfall:
            return [*blocks, record.kept.shortfall, _refit(test, record, {})]
        text = "Let a stepwise search add edges, and test again. Then read its report."
        return [*blocks, text, (f"{_IMPORT} mend", "test = mend(test)")]
    return [
        *blocks,
        f"{_standing(record)} Publish the network, whose summary has a paragraph for "
        "your methods.",
        (
            "import networkx as nx",
            f"{_IMPORT} network",
            "result = network(test)",
            'nx.write_graphml(result.to_networkx(), "network.graphml")',
        ),
    ]


def _unscaled(record: Record) -> str:
    """Say so if a lasso with one penalty saw columns of very different scales."""
    if (ratio := scale_ratio(record.selection.estimator)) < _SCALE_RATIO:
        return ""
    way = (
        "Pass it the correlations"
        if record.from_covariance
        else "Put a StandardScaler in front of the lasso"
    )
    return (
        f"{way}. The columns' standard deviations differ by a factor of {ratio:,.0f}, "
        "so its one penalty leaves the narrow columns without edges."
    )


def _conversion(test: Any, record: Record) -> tuple[str, ...]:
    """Return the lines that make dichotomies of two-valued columns, for a copula."""
    finding = record.diagnosis and record.diagnosis.flagged.get("two values")
    # The steps of a pipeline would make numbers of them again.
    if not finding or isinstance(test, Pipeline):
        return ()
    names, container = record.columns.at(finding.worst), record.kept.origin.container
    if container == "polars":
        cast = f"pl.col({names!r}).cast(pl.String).cast(pl.Categorical)"
        return "import polars as pl", f"X = X.with_columns({cast})"
    cast = f"astype({dict.fromkeys(names, 'category')!r})"
    if container == "pandas":
        return (f"X = X.{cast}",)
    return "import pandas as pd", f"X = pd.DataFrame(X).{cast}"


def _n_factors_to_try(record: Record) -> int:
    """Return how many hidden factors to test with, if a rejection looks like some."""
    problem, fitted = record.problem, record.steps.latent.n_factors
    if not record.rejects or len(problem.nodes) < problem.graph.size:
        return 0
    more = n_missing_factors(problem, fitted)
    return more and fitted + more


def _standing(record: Record) -> str:
    if not record.problem.testable.size:
        return "These rows cannot judge the graph."
    if record.rejects:
        return (
            "The search has added all that these rows can single out, so to mend again "
            "will not help. What remains is many weak edges, or a common cause that "
            "was not measured. Call the graph an approximation, and give the size of "
            "its misfit."
        )
    if record.beats_all_copies or record.selection.method == "none":
        return "This p-value says nothing for the graph."
    return (
        f"Nothing in the test speaks against {prose.subject(record)}, though more rows "
        "could show weaker misfit."
    )


def _refit(test: Any, record: Record, parameters: dict[str, Any]) -> tuple[str, ...]:
    """Return the lines that fit the user's estimator again, with these parameters."""
    prefix = ""
    while isinstance(test, Pipeline):
        prefix, test = f"{prefix}{test.steps[-1][0]}__", test[-1]
    changes = as_call({prefix + name: value for name, value in parameters.items()})
    changed = f"test.set_params({changes})" if changes else "test"
    if record.from_covariance:
        return (f"{changed}.fit_covariance(covariance, n_samples)",)
    if get_config()["enable_metadata_routing"]:
        prefix = ""
    given = ["confounds"] if record.has_confounds else []
    if len(record.problem.scatters) > 1:
        given.append("groups")
    arguments = "".join(f", {prefix}{name}={name}" for name in given)
    return (f"{changed}.fit(X{arguments})",)
