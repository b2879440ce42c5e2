"""A report on whether rows look like independent Gaussian draws."""

from dataclasses import asdict

import pandas as pd

from .._input.data import read_rows
from .._prepared.rows import RowModel
from .._procedures.assumptions import diagnose
from .._procedures.departures import MIN_ROWS
from .._support.types import DataLike


def check_assumptions(
    X: DataLike, *, confounds: DataLike = None, groups: DataLike = None
) -> pd.DataFrame:
    """Check the rows for what can get a true graph rejected, and name the call to make.

    A check is flagged only where the departure is plain, so an empty report does not
    prove that the rows are Gaussian. Of a long table, the leading five million numbers
    are read.

    Read more in the :doc:`guide </guide/assumptions>`.

    Parameters
    ----------
    X : array-like or DataFrame of shape (n_samples, n_features)
        The data, with at least 12 rows, in the order in which they were recorded.
    confounds, groups : array-like, default=None
        As in :meth:`GoFTest.fit <sklearn_ggm_gof.GoFTest.fit>`.

    Returns
    -------
    DataFrame
        A row for each check, with its ``value``, whether it is ``flagged``, and if
        so the worst ``columns`` and the ``remedy``. A remedy that names parameters
        names all that the table needs, and ``attrs["parameters"]`` has them as a dict.

    See Also
    --------
    report : Has these checks too, for the parameters of a fitted test.

    Notes
    -----
    All values are near 0 for Gaussian rows.

    =================== ================================================================
    column tails        The columns' mean excess kurtosis
    joint tails         The excess kurtosis that all columns share
    skewness            The typical gap from median to mean, in mean absolute deviations
    autocorrelation     The columns' mean autocorrelation at lag one
    singular covariance The number of exact linear relations between the columns
    repeated rows       The share of the rows that come again
    few values          The share of the columns with many ties
    emptied band        The share of the frequencies that a filter has removed
    =================== ================================================================

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_ggm_gof.inspection import check_assumptions
    >>> X = np.random.default_rng(0).lognormal(size=(200, 5))
    >>> check_assumptions(X).loc["skewness", "remedy"]
    'distribution="copula"'
    """
    if hasattr(X, "get_params"):
        raise ValueError(
            "check_assumptions looks at the rows, so pass it the data, not the test."
        )
    table = read_rows(
        X, confounds=confounds, groups=groups, holes=True, min_rows=MIN_ROWS
    )
    diagnosis = diagnose(table, RowModel(), thorough=True)
    if not diagnosis.findings:
        raise ValueError(
            f"The confounds and groups leave fewer than {MIN_ROWS} free rows, which is "
            "too few to check."
        )
    rows = {
        f.check: (
            f.value,
            f.flagged,
            ", ".join(map(str, table.at(f.worst))),
            f.remedy,
        )
        for f in diagnosis.findings
    }
    report = pd.DataFrame.from_dict(
        rows, orient="index", columns=["value", "flagged", "columns", "remedy"]
    ).rename_axis("check")
    report.attrs["parameters"] = asdict(diagnosis.advised or RowModel())
    return report
