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

from . import noise, row_kinds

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
    "missing": [0.0, 0.0, 0.1],
    "groups": [1, 1, 1, 4, 20, 100],
    "confounds": ["none", "none", "normal", "skewed"],
    "series": [False, False, False, False, True],
    "local": [False, False, False, True],
    "learner": ["none", "none", "lasso", "stepwise"],
    "statistic": ["f_sum", "omnibus"],
}
# Each later cell also has one of these, and at most 20 groups.
N_BASIC = 60
MORE = [
    {"factors": 1, "local": False},
    {"series": True, "order": "lags"},
    {"factors": 2, "local": False, "columns": 20},
    {"series": True, "order": "band-passed", "margins": "normal", "missing": 0.0},
    {"series": True, "order": "lags", "factors": 1, "local": False},
]


@dataclass(frozen=True)
class Cell:
    """A kind of table whose graph is known, and the call that suits it."""

    rows: int = 300
    columns: int = 10
    shape: str = "wheel"
    correlation: float = 0.5
    margins: str = "normal"
    tails: bool = False
    missing: float = 0.0
    groups: int = 1
    confounds: str = "none"
    series: bool = False
    local: bool = False
    learner: str = "none"
    statistic: str = "f_sum"
    factors: int = 0
    # What kind a series is of.
    order: str = "whitened"
    # A lasso's penalty, and the weight of edges that the graph lacks, times √n.
    penalty: float = 1.5
    misfit: float = 0.0
    # Whether each row has lost its mean, as log-ratios have.
    is_centred: bool = False

    @classmethod
    def drawn(cls, seed):
        rng = np.random.default_rng([seed, 99])
        drawn = {
            name: among[rng.integers(len(among))] for name, among in CHOICES.items()
        }
        # A series with ties takes lags.
        drawn["order"] = (
            "whitened" if drawn["margins"] in ("normal", "skewed") else "lags"
        )
        if seed >= N_BASIC:
            drawn |= MORE[seed % len(MORE)] | {"groups": min(drawn["groups"], 20)}
        # A group has at least 20 rows, and a series as many as its kind needs.
        needed = {"whitened": 50, "lags": 5 * drawn["columns"], "band-passed": 150}
        least = drawn["groups"] * (needed[drawn["order"]] if drawn["series"] else 20)
        return cls(**drawn | {"rows": max(drawn["rows"], least)})

    def __str__(self):
        parts = [
            f"{self.rows} × {self.columns} {self.shape}",
            f"r = {self.correlation}",
            f"{self.margins} margins" * (self.margins != "normal"),
            "tails" * self.tails,
            "missing values" * (self.missing > 0),
            f"{self.groups} groups" * (self.groups > 1),
            f"{self.confounds} confounds" * (self.confounds != "none"),
            f"series ({self.order})" * self.series,
            f"{self.factors} hidden" * (self.factors > 0),
            "centred" * self.is_centred,
            "nodes" * self.local,
            self.learner * (self.learner != "none"),
            f"penalty {self.penalty} / √n" * (self.penalty != Cell.penalty),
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
    def is_imputed(self):
        """Whether its test may impute. That of skewed margins does so at times."""
        is_approximate = self.tails or self.series
        is_latent = self.margins != "normal" or self.factors > 0
        return is_latent or (is_approximate and self.missing > 0)

    @property
    def nodes(self):
        return [0, 3] if self.local else list(range(self.columns))

    def table(self, seed):
        """Return the arguments of ``fit``."""
        rng, count = np.random.default_rng(seed), self.rows // self.groups
        parts, causes = [], []
        for _ in range(self.groups):
            X = self._rows(count, rng)
            cause = rng.standard_normal((count, 1))
            cause = np.exp(cause) / 2 - 0.8 if self.confounds == "skewed" else cause
            if self.series and self.order == "band-passed":
                X, cause = (1.5 * row_kinds.butterworth(3)(x) for x in (X, cause))
            if self.confounds != "none":
                X = (X + cause * rng.uniform(0.5, 1.5, self.columns)) / 2**0.5
            parts.append(
                MARGINS[self.margins](X, rng) * rng.uniform(0.5, 2, self.columns)
            )
            causes.append(cause)
        return {
            "X": noise.missing_at_random(np.vstack(parts), rng, self.missing),
            "confounds": None if self.confounds == "none" else np.vstack(causes),
            "groups": np.arange(self.groups).repeat(count) if self.groups > 1 else None,
        }

    def _lacking(self):
        """Return the precision that joins each column to one far from it."""
        far = np.roll(np.eye(self.columns), self.columns // 2 - 1, axis=1)
        joined = ((far + far.T) > 0) & ~self.graph
        laplacian = np.diag(joined.sum(axis=1)) - joined
        return self.misfit / self.rows**0.5 * laplacian

    def _rows(self, count, rng):
        X = rng.standard_normal((count + 30, self.columns + self.factors))
        if self.tails:
            X /= np.sqrt(rng.chisquare(4, (len(X), 1)) / 2)
        X, hidden = np.hsplit(X, [self.columns])
        if self.series and self.order == "unequal spectra":
            for j, a in enumerate(np.resize([0.2, 0.9], self.columns)):
                X[:, j] = signal.lfilter([(1 - a**2) ** 0.5], [1, -a], X[:, j])
        X = noise.colour(X, self.precision + self._lacking())
        X += hidden @ rng.uniform(0, 1, (self.factors, self.columns))
        X /= (1 + self.factors / 3) ** 0.5
        if self.series and self.order == "lags":
            X = 0.8 * row_kinds.autoregression(X, rng)
        elif self.series and self.order != "unequal spectra":
            X = signal.lfilter([0.75**0.5], [1, -0.5], X, axis=0)
        return row_kinds.centred(X[30:]) if self.is_centred else X[30:]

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
            time_series=self.series and self.order != "lags",
            lags=int(self.series and self.order == "lags"),
            n_factors=self.factors,
            **parameters,
        )

    def _true_claim(self):
        graph = self.graph
        if self.local:  # the rest of the graph is left out, and so is false
            chosen = np.isin(range(self.columns), self.nodes)
            graph = graph & (chosen | chosen[:, None])
        # The learners must keep the true edges, and add false ones of their own.
        if self.learner == "lasso":
            penalty = self.penalty / self.rows**0.5 * ~graph
            return make_pipeline(StandardScaler(), WeightedGraphicalLasso(penalty))
        return graph if self.learner == "none" else StepwiseGraph(keep=graph, fdr=0.3)
