"""What a release stored opens whole in this one."""

import gzip
import io
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.covariance import GraphicalLasso

from sklearn_ggm_gof import (
    DAGTest,
    ExchangeableSampler,
    GoFTest,
    GraphicalLassoGoF,
    NetworkComparison,
)
from sklearn_ggm_gof._engine import pooling
from sklearn_ggm_gof._preparation.imputation import Imputation
from sklearn_ggm_gof.feature_selection import SelectConditional
from sklearn_ggm_gof.inspection import (
    Network,
    NetworkDisplay,
    SelectionPathDisplay,
    mend,
    missing_edges,
    network,
    report,
)

from . import store
from .support import EDGES, dividing_f, frame, quiet, words

pytestmark = [
    quiet,
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning"),
]
PUBLIC = re.findall(r"(\w+)\(", (Path(__file__).parent / "public_api.txt").read_text())
STORED = [
    pytest.param(*pair, id=f"{path.name}-{k}")
    for path in sorted(store.FOLDER.glob("*.gz"))
    for k, pair in enumerate(pickle.loads(gzip.decompress(path.read_bytes())))
]


def is_plain(test):
    results = test.results_
    is_complete = results["n_missing"] == 0 and results["n_groups"] == 1
    return is_complete and results["distribution"] == "gaussian"


def assert_same(item, facts, is_old):
    found = store.describe(item)
    if is_old and "pairs" in facts and not is_plain(item):
        # Release 0.2 did not correct these for missing values, draws, scaling and small
        # groups.
        assert np.isfinite(found["pairs"]).sum() == len(facts["pairs"])
        facts = facts | {"pairs": found["pairs"]}
    if "pairs" in facts and "nodes" not in facts:
        # These are imputed anew, and so follow the random stream. They must lie within
        # a standard error of the stored ones.
        imputation = item._result.steps.find(Imputation)
        least = imputation.observed_information.min() ** 2 * item.results_["n_samples"]
        moves = np.abs(np.subtract(found["pairs"], facts["pairs"]))
        assert (moves <= least**-0.5).all()
        facts = facts | {"pairs": found["pairs"]}
    for name, value in facts.items():
        if np.ndim(np.array(value, dtype=object)) and isinstance(
            np.array(value, dtype=object).flat[0], float
        ):
            # The t quantiles of SciPy 1.12 have nine digits, which shows near 0.
            assert_allclose(found[name], value, rtol=1e-7, atol=1e-9, err_msg=name)
        else:
            expected = pytest.approx(value) if isinstance(value, float) else value
            assert found[name] == expected, name


@pytest.mark.parametrize(("data", "facts"), STORED)
def test_it_opens_with_what_it_held_and_can_be_stored_again(
    data, facts, monkeypatch, request
):
    if is_old := bool(re.search(r"\[0\.[12]\.", request.node.name)):
        # The nodes' statistics are computed anew, and 0.2 studentised groups so.
        monkeypatch.setattr(pooling, "_studentised", dividing_f)
        monkeypatch.setattr(pooling, "_FEW_DOF", 0)
    facts = {name: value for name, value in facts.items() if value != []}
    item = pickle.loads(data)
    assert_same(item, facts, is_old)
    assert_same(pickle.loads(pickle.dumps(item)), facts, is_old)


@pytest.mark.parametrize(("data", "facts"), STORED)
def test_it_still_does_its_work(data, facts):
    item, new = pickle.loads(data), store.rows(1)
    assert repr(item)
    if isinstance(item, GoFTest) and "pvalue_" in facts:
        summary = item.summary()
        assert f"{item.pvalue_:.3g}" in summary or "nothing" in summary
        new = new if "feature_names_in_" in facts else new.to_numpy()
        table, confounds = new, store.SITE if "confounds" in summary else None
        if "regressed out as confounds" in words(summary):
            table, confounds = store.as_loaded(new), None
        groups = store.SITE if "groups" in summary else None
        assert 0 < item.score(table, confounds=confounds, groups=groups) <= 1
        assert len(network(item).pairs) == 10
        assert "What to do next" in str(report(item))
        try:
            assert mend(item).graph_.edges >= item.graph_.edges
        except ValueError as error:
            assert "Fit it again" in str(error)  # noqa: PT017
    if isinstance(item, ExchangeableSampler):
        assert item.sample(new, 2).shape == (2, 40, 5)
    if isinstance(item, GraphicalLassoGoF) and "alpha_" in facts:
        n_edges = SelectionPathDisplay.from_estimator(item).n_edges
        assert n_edges[-1] == len(item.graph_.edges)
    if "make_gof_scorer" in repr(item):
        assert 0 < item(GraphicalLasso(0.5).fit(store.rows(0)), new) <= 1
    if isinstance(item, DAGTest) and "pvalue_" in facts:
        assert f"{item.pvalue_:.3g}" in str(report(item))
    if isinstance(item, SelectConditional):
        assert clone(item).fit(new, store.outcome(new)).n_features_in_ == 5
        if "selected" in facts:
            assert item.summary()
            assert item.transform(new).shape == (40, len(facts["selected"]))
    elif isinstance(item, NetworkComparison):
        assert clone(item).fit(new, store.SITE).n_features_in_ == 5
        assert "pvalue_" not in facts or f"{item.pvalue_:.3g}" in str(report(item))
    elif hasattr(item, "fit"):
        assert clone(item).fit(new).n_features_in_ == 5


def test_a_test_that_was_stored_with_its_summary_still_opens():
    test, summary = pickle.loads((store.FOLDER / "0.1.0-single.pickle").read_bytes())
    assert f"{test.pvalue_:.3g}" in summary
    assert f"{test.pvalue_:.3g}" in test.summary()
    assert len(missing_edges(test, top=2)) == 2
    assert 0 < test.score(frame(seed=1)) <= 1
    assert set(test.graph_.edges) == set(EDGES)


@pytest.mark.parametrize(("data", "facts"), STORED)
def test_what_is_stored_now_names_no_private_class(data, facts):
    class Strict(pickle.Unpickler):
        def find_class(self, module, name):
            assert not module.startswith("sklearn_ggm_gof") or name in PUBLIC
            return super().find_class(module, name)

    item = pickle.loads(data)
    assert type(Strict(io.BytesIO(pickle.dumps(item))).load()) is type(item)


def test_a_later_format_is_refused():
    state = {**GoFTest().__getstate__(), "_format": 99}
    with pytest.raises(ValueError, match="later release"):
        GoFTest().__setstate__(state)


def test_what_release_0_3_did_not_keep_asks_for_a_new_fit():
    items = [pickle.loads(p.values[0]) for p in STORED if p.id.startswith("0.3.0")]
    result = next(item for item in items if isinstance(item, Network))
    for name in "regularized_weights", "centrality", "effects", "loadings":
        with pytest.raises(ValueError, match="Fit it again"):
            getattr(result, name)
    n_present = (result.pairs["status"] == "present").sum()
    assert result.to_networkx(signed=False).number_of_edges() == n_present
    assert NetworkDisplay(network=result).plot(Figure().subplots()).labels_
    fitted = [item for item in items if hasattr(item, "pvalue_")]
    test = next(
        x for x in fitted if isinstance(x, GoFTest) and "confounds" in x.summary()
    )
    assert network(test).centrality["strength"].any()
    with pytest.raises(ValueError, match="Fit it again"):
        network(test).effects  # noqa: B018
    comparison = next(item for item in fitted if isinstance(item, NetworkComparison))
    assert len(comparison.nodes_) == 5
    with pytest.raises(ValueError, match="Fit it again"):
        comparison.strength_  # noqa: B018
