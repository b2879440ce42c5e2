"""A comparison's nodes and its global strength."""

import pickle

import numpy as np
import pandas as pd
import pytest

from benchmarks.estimates import node_changes
from sklearn_ggm_gof import NetworkComparison
from sklearn_ggm_gof._comparison import record, run, scores
from sklearn_ggm_gof.inspection import report

from ..support import chain, draw, holds_level, is_at_least, is_at_most, quiet, words

pytestmark = quiet


@pytest.mark.parametrize("broken", [False, True])
@pytest.mark.slow
def test_the_changed_column_comes_first_and_the_others_keep_their_rate(
    broken, monkeypatch
):
    if broken:
        monkeypatch.setattr(record, "holm", lambda pvalues: pvalues / 5)
    design = "Gaussian", (300, 300), 14, "one column", False
    found = pd.DataFrame(node_changes(seed, *design) for seed in range(50))
    assert is_at_least(found["column 0 comes first"], 0.9)
    assert is_at_most(found["an unchanged column is named"], 0.05) != broken


def compared(counts, strengths, seed, **options):
    parts = [
        draw(chain(8), n, [seed, k], s)
        for k, (n, s) in enumerate(zip(counts, strengths))
    ]
    test = NetworkComparison(n_copies=19, random_state=seed, **options)
    return test.fit(np.vstack(parts), np.repeat(range(len(counts)), counts))


@pytest.mark.parametrize("broken", [False, True])
@pytest.mark.slow
def test_a_small_sample_does_not_look_stronger(broken, monkeypatch):
    def with_own_signs(*arguments):
        found = scores.Scores(*arguments)
        own = found.partial(np.r_[[0] * 50, [1] * 400][None], 0, True)[0]
        found.pooled = 10 * np.sign(own)
        return found

    if broken:  # the signs of one sample's own noise
        monkeypatch.setattr(run, "Scores", with_own_signs)
    tables = [compared((50, 400), (0.4, 0.4), seed).strength_ for seed in range(50)]
    assert holds_level([table["pvalue"][0] for table in tables]) != broken
    if not broken:
        means = np.mean([table["strength"] for table in tables], axis=0)
        assert means == pytest.approx([2.8, 2.8], abs=0.12)


def test_the_report_has_the_strengths_the_nodes_and_the_methods():
    test = pickle.loads(pickle.dumps(compared((400, 400, 400), (0.45, 0.2, 0.45), 0)))
    assert test.strength_["strength"].idxmin() == 1
    page = report(test)
    assert "The global strength differs (p = 0.05)" in words(page)
    assert f"The links of {test.nodes_.index[0]}," in words(page)
    assert (
        "permuted rows 19 times, and rejected"
        in page.sections["For a paper's methods"][0]
    )


def test_samples_without_edges_have_no_strength_to_compare():
    table = compared((100, 100), (0, 0), 0).strength_
    assert table.to_numpy().tolist() == [[0, 1], [0, 1]]
