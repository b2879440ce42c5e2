"""Settings that are drawn at random from all the options together, and their tables."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, signal
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof.covariance import WeightedGraphicalLasso
from sklearn_ggm_gof.model_selection import StepwiseGraph

from . import noise

SHAPES = ["wheel", "grid", "hubs", "band"]
MARGINS = {
    "normal": lambda X, rng: X,
    "skewed": lambda X, rng: np.exp(X * rng.uniform(0.3, 1, X.shape[1])),
    "rounded": lambda X, rng: np.round(4 * X),
    "Likert": noise.likert,
    "binary": noise.binary,
    "zero-inflated": noise.zero_inflated,
}
CHOICES = {
    "rows": [100, 300, 1000],
    "columns": [10, 10, 20, 40],
    "shape": SHAPES,
    "correlation": [0.2, 0.5, 0.7, 0.85, 0.95],
    "margins": ["normal", "normal", "skewed", *MARGINS],
    "tails": [False, False, True],
    "holes": [0.0, 0.0, 0.1],
    "groups": [1, 1, 1, 4, 20, 100],
    "confounds": ["none", "none", "normal", "skewed"],
    "series": [False, False, False, False, True],
    "local": [False, False, False, True],
    "learner": ["none", "none", "lasso", "stepwise"],
    "statistic": ["f_sum", "omnibus"],
}


@dataclass(frozen=True)
class Cell:
    """A kind of table whose graph is known, and the call that suits it."""

    rows: int = 300
    columns: int = 10
    shape: str = "wheel"
    correlation: float = 0.5
    margins: str = "normal"
    tails: bool = False
    holes: float = 0.0
    groups: int = 1
    confounds: str = "none"
    series: bool = False
    local: bool = False
    learner: str = "none"
    statistic: str = "f_sum"

    @classmethod
    def drawn(cls, seed):
        rng = np.random.default_rng([seed, 99])
        drawn = {
            name: among[rng.integers(len(among))] for name, among in CHOICES.items()
        }
        # A group has at least 20 rows, and a series at least 50.
        least = drawn["groups"] * (50 if drawn["series"] else 20)
        return cls(**drawn | {"rows": max(drawn["rows"], least)})

    def __str__(self):
        parts = [
            f"{self.rows} × {self.columns} {self.shape}",
            f"r = {self.correlation}",
            f"{self.margins} margins" * (self.margins != "normal"),
            "tails" * self.tails,
            "holes" * (self.holes > 0),
            f"{self.groups} groups" * (self.groups > 1),
            f"{self.confounds} confounds" * (self.confounds != "none"),
            "series" * self.series,
            "nodes" * self.local,
            self.learner * (self.learner != "none"),
            self.statistic,
        ]
        return ", ".join(filter(None, parts))

    @cached_property
    def precision(self):
        """The shape's edges, so strong that the largest correlation is the cell's."""
        unit = np.eye(self.columns)
        weights = unit - noise.true_precision(self.columns, SHAPES.index(self.shape))
        weights /= np.linalg.eigvalsh(weights)[-1]

        def excess(strength):
            covariance = np.linalg.inv(unit - strength * weights)
            scales = np.sqrt(covariance.diagonal())
            return (
                np.abs(covariance / scales / scales[:, None] - unit).max()
                - self.correlation
            )

        return unit - optimize.brentq(excess, 0, 1 - 1e-9) * weights

    @property
    def graph(self):
        return (self.precision != 0) & ~np.eye(self.columns, dtype=bool)

    @property
    def nodes(self):
        return [0, 3] if self.local else list(range(self.columns))

    def table(self, seed):
        """Return the arguments of ``fit``."""
        rng, count = np.random.default_rng(seed), self.rows // self.groups
        parts, causes = [], []
        for _ in range(self.groups):
            X = rng.standard_normal((count + 30, self.columns))
            if self.tails:
                X /= np.sqrt(rng.chisquare(4, (len(X), 1)) / 2)
            if self.series:
                X = signal.lfilter([0.75**0.5], [1, -0.5], X, axis=0)
            X = noise.colour(X[30:], self.precision)
            cause = rng.standard_normal((count, 1))
            cause = np.exp(cause) / 2 - 0.8 if self.confounds == "skewed" else cause
            if self.confounds != "none":
                X = (X + cause * rng.uniform(0.5, 1.5, self.columns)) / 2**0.5
            parts.append(
                MARGINS[self.margins](X, rng) * rng.uniform(0.5, 2, self.columns)
            )
            causes.append(cause)
        return {
            "X": noise.holes(np.vstack(parts), rng, self.holes),
            "confounds": None if self.confounds == "none" else np.vstack(causes),
            "groups": np.arange(self.groups).repeat(count) if self.groups > 1 else None,
        }

    def test(self, graph=None, **parameters):
        """Return a test of a true claim, or of another graph."""
        if graph is None:
            graph = self._true_claim()
        distribution = "heavy-tailed" if self.tails else "gaussian"
        return GoFTest(
            graph,
            self.statistic,
            nodes=self.nodes if self.local else None,
            distribution=distribution if self.margins == "normal" else "copula",
            time_series=self.series,
            **parameters,
        )

    def _true_claim(self):
        graph = self.graph
        if self.local:  # the rest of the graph is left out, and so is false
            chosen = np.isin(range(self.columns), self.nodes)
            graph = graph & (chosen | chosen[:, None])
        # The learners must keep the true edges, and add false ones of their own.
        if self.learner == "lasso":
            penalty = 1.5 / self.rows**0.5 * ~graph
            return make_pipeline(StandardScaler(), WeightedGraphicalLasso(penalty))
        return graph if self.learner == "none" else StepwiseGraph(keep=graph, fdr=0.3)
