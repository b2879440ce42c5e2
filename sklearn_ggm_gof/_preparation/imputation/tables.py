"""Turn incomplete rows into the mean of enough imputations."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._engine.factors import n_loadings
from ..._engine.forms import Graph
from ..._engine.loop import LATENT, stream
from ..._input.groups import MIN_SPARE_ROWS, Group
from ..._input.sample import Sample
from ..._support.messages import counted
from ..._support.types import Mask
from ..tails import scale_imputed
from .averaging import N_BATCHES, Averages
from .conditional_mean import mean_tables
from .gibbs import GibbsSampler
from .order import CanonicalOrder
from .result import Imputation, SingleImputation

# The Monte Carlo error that a pair's score may have, in its standard errors. A sum of
# squared scores then has √2 times as much, which is 0.14 of its own deviation.
_MAX_ERROR = 0.1
# What the user is to publish, a graph or a network, is imputed from this seed.
FIXED_SEED = 0
# The most imputations, and the most of all groups together. They bound the time. What
# error they leave is allowed for, and printed.
_MAX_IMPUTATIONS, _MAX_OF_ALL_GROUPS = 400, 1200
# An error of the scores beyond this gets a warning, and no result changes. It alone
# moves the normal score of the p-value by a third.
_UNSETTLED = 0.25
# Correlations are divided by this fraction, so it needs a floor. Set by judgement
# (``benchmarks.constants``).
_MIN_INFORMATION = 0.05


class Imputed:
    """Imputations of some rows, in which the claimed pairs are independent.

    There are enough for a pair's score to have at most ``max_error``. Groups that are
    to be compared are treated ``jointly``, and may be ``alike`` in their correlations.
    The error is that of the ``tested`` pairs, by default the claimed ones. The
    ``separated`` columns are noted in the step. With ``once``, the ``mean`` is one
    imputation.
    """

    def __init__(
        self,
        rows: Sample,
        claims: Mask,
        seed: int,
        max_error: float = _MAX_ERROR,
        *,
        jointly: bool = False,
        alike: bool = False,
        once: bool = False,
        tested: Mask | None = None,
        separated: Mask | tuple[()] = (),
    ) -> None:
        n_claims = int(claims.sum()) // 2
        if not has_room_for_factors(rows, n_claims):
            most = sum(n_loadings(rows.size, k) < n_claims for k in range(1, rows.size))
            raise ValueError(
                f"The graph claims that {counted(n_claims, 'pair')} are independent, "
                f"which leaves room for {counted(most, 'latent factor')}. With "
                f"n_factors={rows.steps.latent.n_factors} any table would fit. Use "
                "fewer factors, or a sparser graph."
            )
        self._rows, self._jointly = _with_spare_rows(rows), jointly
        self._order = order = CanonicalOrder(self._rows.groups)
        options = tested, claims, ~np.eye(rows.size, dtype=bool)
        pairs = next(own for own in options if own is not None and own.any())
        claims, pairs = (own[np.ix_(*[order.columns] * 2)] for own in (claims, pairs))
        rng = stream(seed, LATENT)
        self._sampler = sampler = GibbsSampler(
            order.sorted, rows.steps.latent, claims, alike, rng
        )
        averages = Averages(sampler, sampler.burn_in())
        most = min(_MAX_IMPUTATIONS, _MAX_OF_ALL_GROUPS // len(order.sorted))
        while True:
            tables = mean_tables(averages)
            variances, noise = zip(*(t.noise(pairs, averages.length) for t in tables))
            # Each group's score is studentised, so its noise counts only as a share.
            dofs = [state.dof_left for state in sampler.states]
            variance = 1 / np.average(1 / np.add(1, variances), weights=dofs) - 1
            needed = math.ceil(averages.length * float(variance) / max_error**2)
            needed = min(needed, most // N_BATCHES)
            if needed <= averages.length:
                break
            averages.extend(needed - averages.length)
        observed = averages.observed_information()[np.argsort(order.columns)]
        each = np.array([np.mean(own.loadings, axis=0) for own in averages.groups])
        loadings = order.by_column(each) if rows.steps.latent.n_factors else None
        observed = np.clip(observed, _MIN_INFORMATION, 1)
        # The Monte Carlo variance of a pair's score, and that of the most imputations.
        self.variance = float(variance)
        least = self.variance * averages.n_imputations / _MAX_IMPUTATIONS
        self.step = Imputation(
            self._rows.groups,
            observed,
            loadings,
            averages.n_imputations,
            order.by_column(np.array(noise)),
            tuple(np.flatnonzero(separated).tolist()),
            has_settled=not (least > _UNSETTLED**2 and rows.steps.latent.n_tied),
        )
        if once:
            self.step = SingleImputation(
                self._rows.groups,
                observed,
                separated=self.step.separated,
                has_settled=False,
            )
            self.mean = next(self.draws())
        else:
            rng = stream(seed, LATENT, 0)
            self.mean = self._finished([table.mapped(rng) for table in tables])

    def draws(self, count: int = 1) -> Iterator[Sample]:
        """Yield the last imputation and further ones, which are like complete rows."""

        for number in range(count):
            if number:
                self._sampler.sweep(is_measured=False)
            yield self._finished([state.completed() for state in self._sampler.states])

    def completions(self, count: int, spacing: int) -> Iterator[list[Group]]:
        """Yield imputations that no later step has touched, without any factors."""

        for _ in range(count):
            for _ in range(spacing):
                self._sampler.sweep(is_measured=False)
            # With its first lagged values, a group gets the imputed ones back in order.
            groups = [
                replace(state.as_group(state.table()), lagged=state.group.lagged)
                for state in self._sampler.states
            ]
            yield self._order.restored(groups)

    def _finished(self, groups: list[Group]) -> Sample:
        table = replace(self._rows, groups=tuple(self._order.restored(groups)))
        return scale_imputed(table.with_step(self.step), self._rows, self._jointly)


def without_factors(rows: Sample, graph: Graph) -> Sample:
    """Take out any factors, as fitted under a graph and whatever the seed."""
    if not rows.steps.latent.n_factors:
        return rows
    return Imputed(rows, graph.non_edges(), FIXED_SEED).mean


def has_room_for_factors(data: Sample, n_claims: int) -> bool:
    """Say whether any factors have fewer parameters than a graph has claims."""
    count = data.steps.latent.n_factors
    return not count or (count < data.size and n_loadings(data.size, count) < n_claims)


def _with_spare_rows(rows: Sample) -> Sample:
    """Drop the groups whose rows the imputed confounds would use up."""
    n_factors = rows.steps.latent.n_factors
    if not (rows.has_lags or n_factors):
        return rows

    def has_spare_rows(group: Group) -> bool:
        if group.lagged is None or group.confounds is None:
            return group.dof - n_factors >= MIN_SPARE_ROWS
        used = group.confounds.shape[1] - int(np.isnan(group.lagged).all(axis=0).sum())
        return len(group.values) - 1 - used - n_factors >= MIN_SPARE_ROWS

    if not (groups := list(filter(has_spare_rows, rows.groups))):
        raise ValueError(
            f"{rows.steps.model} uses up the {max(len(g.values) for g in rows.groups)} "
            f"rows{' of the longest group' if rows.is_grouped else ''} that are tested "
            "or learned on. Use more rows, or fewer lags or factors."
        )
    return rows.with_groups(groups)
