"""A report on whether rows look like independent Gaussian draws."""

import numpy as np
import pandas as pd

from .._engine.kernels.regression import NEGLIGIBLE
from .._input.sample import check_rows, make_sample
from .._input.table import Table, read_table
from .._procedures.assumptions import MIN_ROWS, diagnose
from .._support.types import DataLike

_MAX_NUMBERS = 5_000_000


def check_assumptions(X: DataLike) -> pd.DataFrame:
    """Check the rows for heavy tails, skewness, autocorrelation and singularity.

    Each of the first three can make the test reject a true graph. A check is flagged
    only where the departure is plain, so an empty report does not prove that the
    rows are Gaussian. Of a long table, the leading five million numbers are read.

    Read more in the :doc:`guide </guide/assumptions>`.

    Parameters
    ----------
    X : array-like or DataFrame of shape (n_samples, n_features)
        The data, with at least 12 rows, in the order in which they were recorded.

    Returns
    -------
    DataFrame
        A row for each check, with its ``value``, whether it is ``flagged``, and if
        so the worst ``columns`` and the ``remedy``. All values are near 0 for
        Gaussian rows. They are the mean excess kurtosis of the columns; the excess
        kurtosis that all columns share; the typical gap between mean and median, in
        mean absolute deviations; the mean autocorrelation at lag one; and the number
        of exact linear relations between the columns.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_ggm_gof.inspection import check_assumptions
    >>> X = np.random.default_rng(0).lognormal(size=(200, 5))
    >>> check_assumptions(X).loc["skewness", "remedy"]
    'preprocessing.NormalScores'
    """
    table = read_table(X, min_rows=MIN_ROWS)
    check_rows(table)
    rows = {
        f.check: (f.value, f.flagged, ", ".join(map(str, table.at(f.worst))), f.remedy)
        for f in diagnose(table, _MAX_NUMBERS)
    }
    n_relations = _count_relations(table)
    remedy = "drop one column of each relation"
    rows["singular covariance"] = (n_relations, n_relations > 0, "", remedy)
    report = pd.DataFrame.from_dict(
        rows, orient="index", columns=["value", "flagged", "columns", "remedy"]
    )
    report.loc[~report["flagged"], ["columns", "remedy"]] = ""
    return report.rename_axis("check")


def _count_relations(table: Table) -> int:
    """Count the ranks that the covariance lacks, beyond what few rows explain."""
    sample = make_sample(table)
    squares = np.linalg.svd(sample.factor, compute_uv=False) ** 2
    missing = min(sample.dof, table.size) - int((squares > NEGLIGIBLE).sum())
    # With more columns than rows, constant row sums do not show in the rank.
    weights = sample.std / sample.std.max()
    constant_sums = np.sum((weights @ sample.factor) ** 2) <= NEGLIGIBLE * (
        weights @ weights
    )
    return max(missing, int(constant_sums))
