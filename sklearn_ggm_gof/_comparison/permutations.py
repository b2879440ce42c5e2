"""The units whose labels can be exchanged, as a source of copies."""

import math

import numpy as np
import pandas as pd
from scipy import special

from .._engine.kernels.lanes import WIDTH
from .._engine.workspace import Batch, Workspace
from .._support.messages import quote
from .._support.types import Floats
from .reading import Study

# A block's length, over √n. Set by judgement (``benchmarks.constants``).
_BLOCK_LENGTH = 0.5


class Permutations:
    """Moves the labels of the *units*, each within its *stratum*.

    A unit is a subject's rows in one sample, or else a row or a block of a series. The
    units of a subject who is in several samples are a stratum, and all others form one.
    """

    def __init__(self, study: Study) -> None:
        places, n_samples = study.rows.places, len(study.labels)
        subject = (
            np.arange(len(places)) if study.subject is None else study.subject[places]
        )
        self.is_dependent = study.rows.steps.have_dependent_rows
        self.has_blocks = study.subject is None and (
            study.rows.steps.is_serial or self.is_dependent
        )
        if self.has_blocks:
            # Blocks keep any autocorrelation.
            counts = study.rows.lengths
            length = math.ceil(_BLOCK_LENGTH * math.sqrt(min(counts)))
            blocks = [np.arange(n, dtype=np.int64) * (n // length) // n for n in counts]
            subject = np.concatenate(
                [x + k * max(counts) for k, x in enumerate(blocks)]
            )
        codes, self.unit_of = np.unique(
            subject * n_samples + study.sample[places], return_inverse=True
        )
        owners, self.labels = np.divmod(codes, n_samples)
        self.is_paired = np.bincount(owners)[owners] > 1
        self.strata = pd.factorize(np.where(self.is_paired, owners, -1))[0]
        self.counts = np.zeros((self.strata.max() + 1, n_samples))
        np.add.at(self.counts, (self.strata, self.labels), 1)
        self.sizes = self.counts.sum(axis=1)[self.strata]
        # The chance that a unit gets each label.
        self.chances = self.counts[self.strata] / self.sizes[:, None]
        order = np.argsort(self.strata, kind="stable")
        self._alike = [
            order[self.sizes[order] == size].reshape(-1, int(size))
            for size in np.unique(self.sizes)
        ]
        # The ways to deal the units out, apart from renaming the samples.
        ways = special.gammaln(self.counts.sum(axis=1) + 1).sum()
        ways -= special.gammaln(self.counts + 1).sum()
        twins = np.unique(self.counts, axis=1, return_counts=True)[1]
        self.n_splits = round(
            math.exp(min(ways - special.gammaln(twins + 1).sum(), 40))
        )
        stuck = np.flatnonzero(~((self.chances > 0) & (self.chances < 1)).any(axis=0))
        if stuck.size or self.n_splits == 1:
            what = (
                f"Nothing in the sample {quote(study.labels[stuck[0]])} can be permuted"
                if stuck.size
                else "These groups leave nothing to permute"
            )
            raise ValueError(
                f"{what}. Each sample needs several subjects, or subjects who are in "
                "another sample too. If the rows are independent, leave groups out."
            )

    def observed(self, workspace: Workspace) -> Batch:
        return Batch([1.0 * self.labels[None]], workspace, 1, is_data=True)

    def parent(self, rng: np.random.Generator, workspace: Workspace) -> list[Floats]:
        return [1.0 * self.labels]  # one permutation forgets where it started

    def copies(
        self, parent: list[Floats], rng: np.random.Generator, workspace: Workspace
    ) -> list[Floats]:
        labels = np.tile(parent[0], (WIDTH, 1))
        for units in self._alike:
            labels[:, units] = rng.permuted(labels[:, units], axis=2)
        return [labels]
