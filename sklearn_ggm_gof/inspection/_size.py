"""How far a graph is from the truth, on the scale of a partial correlation."""

from dataclasses import dataclass
from typing import Any

from .._input.checks import warn_of
from .._input.parameters import check_number
from .._result.record import record_of
from .._result.size import size_of


@dataclass(frozen=True)
class MisfitSize:
    """The result of :func:`misfit_size`.

    Parameters
    ----------
    estimate : float
        Cohen's f of the typical pair that the graph leaves out. Below 0.3 it is close
        to that pair's partial correlation, which is ``f / (1 + f**2) ** 0.5``.
    low, high : float
        The limits of its confidence interval.
    largest : float
        An upper bound on the strongest partial correlation that the graph leaves out.
    confidence : float
        The confidence of the interval, and of the bound.
    """

    estimate: float
    low: float
    high: float
    largest: float
    confidence: float

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={value:.3g}" for name, value in vars(self).items())
        return f"MisfitSize({fields})"


def misfit_size(test: Any, *, confidence: float = 0.9) -> MisfitSize:
    """Measure how much dependence the graph leaves out, with an interval.

    For each node and each of its non-neighbours, take their correlation ρ given the
    node's neighbours. The size is the root of the mean of ρ² / (1 − ρ²). It is 0 for a
    true graph, and for small misfit it is close to the population's RMSEA. Unlike the
    classical RMSEA, its estimate holds at any number of rows and columns.

    The upper limits are what a large p-value cannot give: evidence that the graph is
    close. The interval is approximate. If some pair cannot be measured, both upper
    limits are at least 1, with a warning. So they are where a part of the misfit may
    have been absorbed: by latent factors, by imputed lagged values, or by the fits to
    series that are short or in groups.

    Read more in the :doc:`guide </guide/misfit>`.

    Parameters
    ----------
    test : GoFTest, GraphicalLassoGoF or Pipeline
        A fitted test, or a pipeline that ends in one.
    confidence : float, default=0.9
        The confidence of the interval and of the bound.

    Returns
    -------
    MisfitSize
        The ``estimate`` between ``low`` and ``high``, and the bound ``largest``.

    See Also
    --------
    missing_edges : Where the misfit is.

    Examples
    --------
    >>> from sklearn_ggm_gof import GoFTest
    >>> from sklearn_ggm_gof.inspection import misfit_size
    >>> from sklearn_ggm_gof.simulation import make_band
    >>> design = make_band(500, random_state=0)
    >>> size = misfit_size(GoFTest(design.graph, random_state=0).fit(design.data))
    >>> round(size.estimate, 2)
    0.07
    """
    confidence = check_number(confidence, "confidence", 0, 1)
    record = record_of(test)
    sizes, findings = size_of(record, confidence)
    warn_of(findings, record.sample)
    return MisfitSize(*[*sizes, confidence])
