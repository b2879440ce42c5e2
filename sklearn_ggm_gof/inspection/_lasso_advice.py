"""Advise on a learned lasso: the lines that give a better model, and its density."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.pipeline import Pipeline

from .._inference.learners import (
    LASSOS,
    column_order,
    failed_tuning,
    has_lasso,
    inputs_of,
    picks_columns,
    takes_missing,
)
from .._input.labels import locate
from .._result.blocks import paragraph
from .._result.record import Record
from .._support.messages import listing
from .._support.wrappers import chosen_steps
from ..covariance import WeightedGraphicalLassoCV
from ..preprocessing import NormalScores
from ._refit import Code, Refit

# The customary limits of the RMSEA, which the effect size resembles.
CLOSE, POOR = 0.05, 0.08
# A penalty that suits the widest columns is then a hundred times too large for the
# narrowest. Behind a new scaler, the penalties start from the second number.
_SCALE_RATIO, _SCALED_START = 10, 0.4
# A graph with this share of all pairs is nearly complete.
_DENSE = 0.75


def better_model(
    refit: Refit, record: Record, misfits: bool, changes: dict[str, Any]
) -> list[Any]:
    """Keep the user's steps, and lower the lasso's one penalty until its graph fits.

    The test gets other ``changes`` too. It is empty if the lasso is as it should be.
    """
    model, sample = record.selection.estimator, record.sample
    *before, lasso = chosen_steps(model)
    if not isinstance(lasso, LASSOS) or getattr(lasso, "weights", None) is not None:
        return []
    alpha = lasso.alpha_ if hasattr(lasso, "alpha_") else lasso.alpha
    variances = lasso.covariance_.diagonal()
    ratio = np.sqrt(variances.max() / variances.min())
    needs_scaler = bool(ratio >= _SCALE_RATIO)
    if isinstance(lasso, WeightedGraphicalLassoCV):  # it scales the columns itself
        alpha *= stats.gmean(variances)
    else:
        misfits |= needs_scaler
    if np.ndim(alpha) or not (misfits or sample.unfit):
        return []

    steps = _steps_of(f"{refit.path}.estimator_", model)
    if sample.left_out and not picks_columns(model):
        inputs = repr(list(inputs_of(model, sample).labels))
        if sample.container == "pandas" and not sample.has_names:
            inputs = f"X.columns.get_indexer({inputs})"  # or they count as positions
        steps.insert(
            0,
            f'make_column_transformer(("passthrough", {inputs}), '
            'verbose_feature_names_out=False).set_output(transform="pandas")',
        )
    if sample.unfit:
        at = column_order(model, sample)[locate(sample.unfit, sample, "X")].tolist()
        steps += [f'make_column_transformer(("drop", {at}), remainder="passthrough")']
    steps += (
        ["SimpleImputer()"] if sample.n_missing and not takes_missing(model) else []
    )
    steps += ["StandardScaler()"] if needs_scaler else []

    # Its graph may fit as it is, once all else is right.
    first = 0 if changes or needs_scaler or sample.unfit else 1
    changes = changes | {"graph": Code("model")}
    if refit.last.selection != "split":
        changes["selection"] = "conditional" if has_lasso(model) else "split"
    test, level = refit.path.replace("test", "t", 1), record.settings.level
    lines = refit.complete(
        f"steps = [{', '.join(steps)}]",
        f"alphas = [{_SCALED_START if needs_scaler else alpha:.2g} / 2**k "
        f"for k in range({first}, 15)]",
        "models = (make_pipeline(*steps, WeightedGraphicalLasso(a)) for a in alphas)",
        f"tests = (clone(test){refit.call(changes)} for model in models)",
        f"fits = (t for t in tests if {test}.pvalue_ > {level:g} or "
        f"misfit_size(t).high <= {CLOSE})",
        "test = next(fits, test)",
    )
    is_skewed = record.steps.distribution == "copula" and NormalScores not in map(
        type, before
    )
    text = paragraph(
        failed_tuning(model).flagged
        and "The penalty is this high because GraphicalLassoCV failed at lower ones.",
        needs_scaler
        and f"The columns' standard deviations differ by a factor of {ratio:,.0f}, so "
        "one penalty falls far harder on the narrow ones. A StandardScaler mends that, "
        "and changes the scale of the model's score.",
        "Lower the lasso's penalty until the graph passes, or its misfit is close."
        if first
        else "Take the highest penalty whose graph then passes, or fits closely.",
        "These lines keep your other steps, and leave that model as "
        f"{refit.path}.estimator_.",
        sample.unfit and f"They leave out {listing(sample.unfit)}.",
        is_skewed
        and "The columns are not Gaussian, so the graph may be sparser if you add "
        "preprocessing.NormalScores() to the steps. Its score is then of those values.",
    )
    return [text, lines]


def _steps_of(path: str, model: Any) -> list[str]:
    """Write the steps in front of the last, through any searches and pipelines."""
    if hasattr(model, "best_estimator_"):
        return _steps_of(f"{path}.best_estimator_", model.best_estimator_)
    if isinstance(model, Pipeline):
        return [f"*{path}[:-1]", *_steps_of(f"{path}[-1]", model[-1])]
    return []


def density(record: Record, pairs: pd.DataFrame) -> str:
    """Say so if a learned graph is nearly complete, or any that fits is dense."""
    graph = record.problem.graph
    share = graph.n_edges / (graph.n_edges + graph.n_non_edges)
    is_dense = share >= _DENSE
    if record.selection.method == "fixed" or not (is_dense or record.rejects):
        return ""
    lead = (
        1 > share >= _DENSE
        and f"The graph is nearly complete, with {share:.0%} of all pairs."
    )
    # Benjamini and Heller (2008): are the weakest half of the pairs all absent?
    weakest = np.sort(pairs["pvalue"].fillna(1))[len(pairs) // 2 :]
    if stats.chi2.sf(-2 * np.log(weakest + 1e-300).sum(), 2 * weakest.size) < 0.05:
        return paragraph(
            lead,
            "The data has no sparse graph: most pairs depend on each other, given all "
            "the others. A latent factor may be why. To test the graph that remains "
            "given one, pass the unfitted learner with n_factors=1.",
        )
    return paragraph(
        lead,
        is_dense
        and "If sparser ones were rejected, the data has no sparse graph that this "
        "learner can find. A latent factor may be why.",
    )
