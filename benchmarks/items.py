"""The network of items that have the margins of real questionnaires."""

import numpy as np
import pandas as pd
from scipy import special
from sklearn.covariance import graphical_lasso

from sklearn_ggm_gof.inspection import network
from tests import reference

from .common import available, repeat, run

# The table, the columns, and the number of data sets.
CASES = (
    ("depression", "BDI", 150),
    ("depression", "", 60),
    ("ptsd", "", 150),
    ("wmt2", "", 150),
)


def items_of(case, like):
    """Return the complete rows without typing errors, their count, and a precision."""
    items = pd.read_csv(reference.folder(case) / "data.csv").filter(regex=like or ".")
    n_rows, items = len(items), items.dropna()
    items = items.clip(upper=3) if case == "depression" else items
    ranks = items.corr("spearman").to_numpy()
    # Ties have weakened the correlations.
    _, precision = graphical_lasso(np.sign(ranks) * np.abs(ranks) ** 0.7, 0.06)
    return items.to_numpy(), n_rows, precision


def draw(items, n_rows, precision, seed):
    latent = np.random.default_rng(seed).multivariate_normal(
        np.zeros(len(precision)), np.linalg.inv(precision), n_rows, method="cholesky"
    )
    places = special.ndtr(latent) * len(items)
    return np.take_along_axis(np.sort(items, axis=0), places.astype(int), axis=0)


def measure(seed, items, n_rows, precision):
    result = network(draw(items, n_rows, precision, seed))
    pairs = result.pairs.sort_values(["source", "target"])
    units = np.sqrt(precision.diagonal())
    true = -(precision / units / units[:, None])[pairs["source"], pairs["target"]]
    is_present = (pairs["status"] == "present").to_numpy()
    shares = result.centrality["predictability"] - (1 - 1 / precision.diagonal())
    return {
        "estimates": pairs["partial_correlation"].to_numpy(),
        "errors": (pairs["high"] - pairs["low"]).to_numpy() / 3.92,
        "coverage": np.mean((pairs["low"] <= true) & (true <= pairs["high"])),
        "edges found": np.sum(is_present & (true != 0)),
        "false among present": np.sum(is_present & (true == 0))
        / max(is_present.sum(), 1),
        "error of predictability": shares.mean(),
    }


def summarise(found):
    spread = np.std([*found.pop("estimates")], axis=0, ddof=1)
    ratio = np.median(np.mean([*found.pop("errors")], axis=0) / spread)
    return {"standard error over spread": round(ratio, 3), **found.mean().round(3)}


def item_networks(options):
    for case, like, count in CASES:
        if available(case):
            items, n_rows, precision = design = items_of(case, like)
            row = {"margins": case, "shape": f"{n_rows} × {items.shape[1]}"}
            row |= {
                "data sets": count,
                "edges": np.count_nonzero(np.triu(precision, 1)),
            }
            yield row | summarise(repeat(options, count, measure, *design))


if __name__ == "__main__":
    run(__doc__, item_networks=item_networks)
