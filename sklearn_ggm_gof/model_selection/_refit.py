"""Pick the sparsest adequate graph from a search's results."""

import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from .._input.parameters import check_number
from .._support.messages import listing
from ..exceptions import SelectionWarning

# Unlike a penalty, these give a denser graph as they rise.
_RATES = ("fdr", "level")
# A p-value of 1 has an infinite normal score, with which one fold would outvote all.
_LARGEST = 0.99


@dataclass(frozen=True, repr=False)
class _SparsestAdequate:
    param: str
    level: float

    def __call__(self, results: Mapping[str, Any]) -> int:
        names = (x for x in results if re.fullmatch(r"split\d+_test_score", x))
        folds = np.array([results[name] for name in names], dtype=np.float64)
        if not folds.size or (folds < 0).any() or (folds > 1).any():
            raise ValueError(
                "sparsest_adequate needs p-values as the search's one score. Pass "
                "scoring=make_gof_scorer()."
            )
        # Stouffer's method. The mean would have only the power of one small fold.
        normal = special.ndtri(np.minimum(folds, _LARGEST))
        scores = special.ndtr(normal.sum(axis=0) / np.sqrt(len(folds)))
        values = self._values(results["params"])
        if not (adequate := np.flatnonzero(scores > self.level)).size:
            raise ValueError(
                f"No {self.param} of the search has a combined p-value above "
                f"{self.level:g}. Add values that give denser graphs."
            )
        if len(adequate) == len(scores) > 1:
            warnings.warn(
                f"Every {self.param} of the search is adequate, so the sparsest is "
                "taken. Add sparser ones, and check that the scorer has copies enough "
                "to reject.",
                SelectionWarning,
                stacklevel=2,
            )
        sign = -1 if self.param.rpartition("__")[2] in _RATES else 1
        return int(max(adequate, key=lambda k: (sign * values[k], scores[k])))

    def _values(self, candidates: list[dict[str, Any]]) -> list[float]:
        """Find the parameter under its own name, or behind that of its step."""
        names = sorted({name for candidate in candidates for name in candidate})
        found = [n for n in names if f"__{n}".endswith(f"__{self.param}")]
        found = [self.param] if self.param in found else found
        if len(found) != 1 or not all(found[0] in own for own in candidates):
            raise ValueError(
                "param must name one parameter that every candidate sets, got "
                f"{self.param!r}. The search has {listing(names)}."
            )
        return [candidate[found[0]] for candidate in candidates]

    def __reduce__(self) -> tuple[Callable[[], Any], tuple[()]]:
        return partial(sparsest_adequate, self.param, level=self.level), ()

    def __repr__(self) -> str:
        return f"sparsest_adequate({self.param!r}, level={self.level:g})"


def sparsest_adequate(
    param: str = "alpha", *, level: float = 0.05
) -> Callable[[Mapping[str, Any]], int]:
    """Make a search's ``refit``, which takes the sparsest graph that is not rejected.

    The search must score by :func:`make_gof_scorer`. The folds' p-values are combined
    by Stouffer's method, so their number hardly matters. The folds share their training
    rows, so the result is a rule of thumb, and no p-value.

    Parameters
    ----------
    param : str, default="alpha"
        The penalty, with or without the name of its step in a pipeline. The largest
        adequate value wins. Of ``fdr`` and ``level``, the smallest does.
    level : float, default=0.05
        A candidate is adequate if its combined p-value is higher.

    Returns
    -------
    callable
        It takes ``cv_results_`` and returns the winner's position. If no candidate is
        adequate, it raises a ValueError.

    Examples
    --------
    >>> from sklearn.covariance import GraphicalLasso
    >>> from sklearn.model_selection import GridSearchCV
    >>> from sklearn_ggm_gof.model_selection import make_gof_scorer, sparsest_adequate
    >>> from sklearn_ggm_gof.simulation import make_band
    >>> X = make_band(400, 10, bandwidth=1, strength=0.4, random_state=0).data
    >>> search = GridSearchCV(
    ...     GraphicalLasso(),
    ...     {"alpha": [2, 0.2, 0.1]},
    ...     scoring=make_gof_scorer(n_copies=99, random_state=0),
    ...     refit=sparsest_adequate(),
    ...     cv=2,
    ... )
    >>> search.fit(X).best_params_
    {'alpha': 0.2}
    """
    if not isinstance(param, str):
        raise ValueError(
            "param must be a parameter's name. Call the function, as in "
            'refit=sparsest_adequate("alpha").'
        )
    return _SparsestAdequate(param, check_number(level, "level", 0, 1))
