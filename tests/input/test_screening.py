"""What no parameter mends is warned of as the rows are read, and clean rows are not."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import false_alarms
from sklearn_ggm_gof import ExchangeableSampler, GoFTest, GraphicalLassoGoF
from sklearn_ggm_gof.exceptions import InputWarning
from sklearn_ggm_gof.inspection import check_assumptions, report
from sklearn_ggm_gof.model_selection import StepwiseGraph

from ..support import EDGES, chain, draw, frame, is_at_most, quiet

pytestmark = quiet
ENTRIES = [
    GoFTest(EDGES, n_copies=1).fit,
    GraphicalLassoGoF(2, n_copies=19).fit,
    StepwiseGraph().fit,
    ExchangeableSampler(EDGES).fit,
    check_assumptions,
]


@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize("codes", [[99], [-999], [9], [-9], [-1], [98, 99], [9999]])
def test_a_code_for_no_answer_is_named_with_its_columns(entry, codes):
    X = (frame(200) + 3).round().clip(1, 5)
    X.loc[:7, ["dose", "mass"]] = np.resize(codes, (8, 1))
    with pytest.warns(
        InputWarning, match=f"{codes[-1]} stands apart in 'dose', 'mass'"
    ):
        entry(X)


@pytest.mark.parametrize("entry", ENTRIES)
def test_missing_values_below_a_limit_are_named(entry):
    X = frame(500)
    with pytest.warns(InputWarning, match="'dose' has a value.*detection limit"):
        entry(X.assign(dose=X["dose"].where(X["dose"] > -0.6)))


def scaled(X):
    return (X - X.mean(axis=0)) / X.std(axis=0)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(200, 10), (30, 80), (700, 600)])
@pytest.mark.parametrize(
    "compute",
    [
        lambda X: X.mean(axis=1).round(5),
        lambda X: scaled(X).sum(axis=1),
        lambda X: np.linalg.svd(scaled(X), False)[0][:, 1],
        lambda X: np.linalg.svd(X - X.mean(axis=0), False)[0][:, :3],
    ],
)
def test_confounds_that_were_computed_from_the_columns(shape, compute):
    X = draw(chain(shape[1]), shape[0], 0) * np.linspace(1, 3, shape[1])
    age = np.random.default_rng(1).normal(size=shape[0])
    with pytest.warns(InputWarning, match="computed from X"):
        GoFTest(n_copies=1).fit(X, confounds=np.c_[age, compute(X)])


@pytest.mark.parametrize("match", ["position", "label", "level"])
def test_the_same_people_in_two_groups(match):
    first, second = frame(80), frame(80) + frame(80, seed=1)
    if match != "position":
        second = second.sample(70, random_state=0)
    X = pd.concat([first, second], keys=["a", "b"] if match == "level" else None)
    groups = np.arange(len(X)) >= 80
    with pytest.warns(InputWarning, match="groups are not independent"):
        test = GoFTest(n_copies=1).fit(
            X.to_numpy() if match == "position" else X, groups=groups
        )
    assert "one group at a time" in " ".join(str(report(test)).split())


@pytest.mark.slow
@pytest.mark.thorough_but(5)
@pytest.mark.parametrize("kind", false_alarms.CLEAN)
def test_clean_rows_seldom_draw_a_warning(kind):
    found = pd.DataFrame([false_alarms.traps(seed, kind) for seed in range(150)])
    assert is_at_most(found.any(axis=1), 0.01)
