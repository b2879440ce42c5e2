"""A report on whether rows look like independent Gaussian draws."""

import pandas as pd

from .._input.data import read_rows
from .._procedures.assumptions import MIN_ROWS, diagnose
from .._support.types import DataLike


def check_assumptions(X: DataLike) -> pd.DataFrame:
    """Check the rows for heavy tails, skewness, autocorrelation and exact relations.

    Each of these can make the test reject a true graph. A check is flagged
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
        mean absolute deviations; the mean autocorrelation at lag one; the number of
        exact linear relations between the columns; and the share of repeated rows.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_ggm_gof.inspection import check_assumptions
    >>> X = np.random.default_rng(0).lognormal(size=(200, 5))
    >>> check_assumptions(X).loc["skewness", "remedy"]
    'preprocessing.NormalScores'
    """
    table = read_rows(X, min_rows=MIN_ROWS)
    rows = {
        f.check: (f.value, f.flagged, ", ".join(map(str, table.at(f.worst))), f.remedy)
        for f in diagnose(table, thorough=True)
    }
    report = pd.DataFrame.from_dict(
        rows, orient="index", columns=["value", "flagged", "columns", "remedy"]
    )
    report.loc[~report["flagged"], ["columns", "remedy"]] = ""
    return report.rename_axis("check")
