"""Find the reference data, for the tests and the benchmarks."""

import os
from pathlib import Path

import pandas as pd
from scipy.stats import shapiro

from sklearn_ggm_gof.preprocessing import PowerLogTransformer, ShiftedBoxCox

ROOT = Path(__file__).parents[1]
SYNTHETIC = ("cycle", "wheel", "wide")
# These may not be redistributed, so they live outside the repository.
REAL = ("precipitation", "stocks", "marks")


def folder(case):
    if case in SYNTHETIC:
        return ROOT / "tests" / "data" / case
    return Path(os.environ.get("GGM_GOF_DATA", ROOT / ".." / "shared" / "data")) / case


def why_missing(case):
    """Return the reason to skip a case, or None if it is there."""
    if not folder(case).is_dir():
        return f"no {case} data: set GGM_GOF_DATA to the folder that holds it"
    return None


def load(case):
    """Return the data and the edges."""
    return tuple(pd.read_csv(folder(case) / f"{n}.csv") for n in ("data", "edges"))


def sector_penalty(columns):
    """Return the paper's penalties for the stocks: none within a sector."""
    sectors = pd.read_csv(folder("stocks") / "sectors.csv", index_col="ticker")
    sector = sectors.loc[columns, "sector"].to_numpy()
    return 0.15 * (sector != sector[:, None])


def transform_stocks(raw):
    """Prepare the returns as the paper does, with Box-Cox where power-log fails."""
    X = PowerLogTransformer().set_output(transform="pandas").fit_transform(raw)
    failing = [name for name in X if shapiro(X[name]).pvalue < 0.05]
    X[failing] = ShiftedBoxCox().fit_transform(raw[failing])
    return (X - X.mean()) / X.std()
