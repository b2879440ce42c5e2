"""What the transformers share: reading the input, and keeping its shape."""

from abc import ABC, abstractmethod
from typing import TypeVar

import numpy as np
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._input.estimator import Estimator, fit_method
from .._input.reader import read_sample, read_table
from .._input.sample import Sample
from .._support.types import DataLike, Floats

Self = TypeVar("Self", bound="Transformer")


class Transformer(OneToOneFeatureMixin, TransformerMixin, Estimator, ABC):
    """A transformer that gives one column for each column, and one row for each row."""

    _min_rows = 2

    @fit_method
    def fit(self: Self, X: DataLike, y: None = None) -> Self:
        """Learn the transformation.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The data. Missing values are ignored.
        y : None
            Ignored.

        Returns
        -------
        self : object
            The fitted transformer.
        """
        rows = read_sample(
            X,
            None,
            self,
            keep="everything",
            is_series=self._couples_rows,
            min_rows=self._min_rows,
            min_columns=1,
        )
        self._columns = self._checked(rows).schema()
        self._fit(np.asarray(rows.table.values, dtype=np.float64))
        return self

    def transform(self, X: DataLike) -> Floats:
        """Apply the transformation.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The data. Missing values stay missing.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            The transformed data.
        """
        check_is_fitted(self, "_columns")
        rows = read_table(X, self, fitted=self._columns, min_rows=1)
        values = np.asarray(rows.table.values, dtype=np.float64)
        return rows.restore_empty_rows(self._transform(values))

    def _checked(self, rows: Sample) -> Sample:
        """Note what this transformation would harm."""
        return rows

    @abstractmethod
    def _fit(self, X: Floats) -> None: ...

    @abstractmethod
    def _transform(self, X: Floats) -> Floats: ...
