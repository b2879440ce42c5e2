"""A report on whether rows look like independent Gaussian draws."""

from dataclasses import replace

import pandas as pd

from .._diagnostics.assumptions import diagnose
from .._diagnostics.residuals import MIN_ROWS
from .._input.checks import CHECKS, warn_of, word
from .._input.parameters import check_choice
from .._input.reader import read_sample
from .._input.relations import find_relations
from .._input.steps import Steps
from .._support.messages import as_call
from .._support.types import DataLike


def check_assumptions(
    X: DataLike,
    *,
    confounds: DataLike = None,
    groups: DataLike = None,
    time_series: bool | None = None,
) -> pd.DataFrame:
    """Check the rows for what can get a true graph rejected, and name the call to make.

    A check is flagged only where the departure is significant, so an empty report does
    not prove that the rows are Gaussian. Of a long table, it reads the same four
    stretches as a test does.

    Read more in the :doc:`guide </guide/assumptions>`.

    Parameters
    ----------
    X : array-like or DataFrame of shape (n_samples, n_features)
        The data, with at least 12 rows, in the order in which they were recorded.
    confounds, groups : array-like, default=None
        As in :meth:`GoFTest.fit <sklearn_ggm_gof.GoFTest.fit>`.
    time_series : bool, default=None
        Whether the rows are in time order. None takes them for a series if the index
        has dates.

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
    All values are near 0 for Gaussian rows. Those from "rare values" on are made only
    where they apply.

    ==================== ===============================================================
    column tails         The columns' mean excess kurtosis
    joint tails          The excess kurtosis that all columns share
    skewness             The typical gap from median to mean, in absolute deviations
    autocorrelation      The columns' mean autocorrelation at lag one
    singular covariance  The number of exact linear relations between the columns
    few values           The share of the columns with many ties
    emptied band         The share of the frequencies that a filter has removed
    no-answer code       A value such as 99 or -999 that stands apart from the others
    filled values        The share of a column that holds just its mean or its median
    repeated rows        The share of the rows that come again
    rare values          The skewness of a pair of rare dichotomies
    uneven holes         The gap between rows with a missing value and without, in SDs
    computed confounds   1 if a confound is a component or a sum of the columns
    dependent groups     The correlation between the groups' matching rows
    two values           The number of dichotomies among tied columns
    binary items         The share of the columns that are dichotomies, if most are
    floors with tails    The joint tails of the latent values behind floors
    persistence          The autocorrelation of a series, for a copula
    drift, cycle or jump The share of a direction's variance that it explains
    ==================== ===============================================================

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
    check_choice(time_series, "time_series", (True, False, None))
    rows = read_sample(
        X, confounds=confounds, groups=groups, keep="varying numbers", min_rows=MIN_ROWS
    )
    checks = diagnose(rows.excerpt(), Steps(), in_time=time_series)
    if not checks.has_enough_rows:
        raise ValueError(
            f"The confounds and groups leave fewer than {MIN_ROWS} free rows, which is "
            "too few to check."
        )
    warn_of(rows.findings, rows)
    found = {own.check: own for own in checks.findings}
    found |= {own.check: own for own in rows.findings if CHECKS[own.check].run}
    # Only all the rows show a lack of ranks.
    for own in find_relations(rows, found["repeated rows"].value):
        found[own.check] = found[own.check] if found[own.check].flagged else own
    checks = replace(checks, findings=tuple(found.values()))
    report = pd.DataFrame(
        [(own.value, own.flagged, "", "") for own in found.values()],
        pd.Index(found, name="check"),
        ["value", "flagged", "columns", "remedy"],
    )
    for own in checks.advice(rows.size):
        remedy = f"{word(own, rows).text} {as_call(own.parameters)}".strip()
        names = ", ".join(map(str, rows.at(own.worst)))
        report.loc[own.check, ["columns", "remedy"]] = names, remedy
    advised = checks.advised(rows.size)
    always = {"distribution": advised.distribution, "time_series": advised.time_series}
    report.attrs["parameters"] = always | advised.parameters
    return report
