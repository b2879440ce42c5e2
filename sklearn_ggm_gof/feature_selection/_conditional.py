"""Conditional feature selection, as an estimator."""

from functools import partial
from typing import Any, ClassVar

import pandas as pd
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from .._input import parameters
from .._input.estimator import fit_method
from .._input.frames import as_table
from .._input.graph import to_networkx
from .._input.labels import columns_of
from .._input.variables import Variables
from .._result.estimator import Summarised
from .._support.storage import Deferred
from .._support.threads import one_blas_thread
from .._support.types import DataLike, GraphLike, Mask, RandomState
from .._support.wrappers import steps
from ._controls import Controls
from ._distilled import Distilled
from ._features import are_dependent_rows, read_features, symptoms_of
from ._graph import find_graph
from ._groups import FeatureGroups, read_labels
from ._holdout import Holdout, check_predictor, read_splits
from ._record import Record, lines
from ._run import Method, run_tests


class SelectConditional(SelectorMixin, Summarised):
    """Select the features that y depends on, given all the others.

    :class:`~sklearn.feature_selection.SelectFdr` tests each feature alone, and so keeps
    every proxy of a true one. This tests conditional independence, by a model-X
    conditional randomisation test, and controls the false discovery rate by Benjamini
    and Hochberg's rule.

    Each p-value is exact or conservative, whatever y is, if the rows of X are
    independent and Gaussian, the graph is complete or true and fixed in advance, and
    the estimator is the default or has one split. Otherwise it is approximate.

    Read more in the :doc:`guide </guide/feature_selection>`.

    Parameters
    ----------
    estimator : regressor or classifier, default=None
        The model of y. None is a lasso, which is logistic if y has two values, labels,
        or integers of at most ten values. It is fast and needs no seed, but misses a
        feature that acts only through a symmetric curve or a product. Any other is
        fitted to each split of ``cv``, and must take any real value in each column.
    graph : graph-like or estimator, default=None
        The graph of the features, in any form that :class:`~.GoFTest` takes. A fitted
        estimator is not fitted again. None is the complete graph if there are over
        four rows for each column, and else that of :class:`~.StepwiseGraph`.
    fdr : float, default=0.1
        The expected share of false discoveries among the selected features or groups.
    feature_groups : "auto", array-like of shape (n_features,) or dict, default=None
        A label for each column, or a dict from some columns to labels. The columns of
        one label are tested and kept as a whole. "auto" joins columns whose mean
        absolute correlation is 0.7 or more, and at most one for every ten rows.
    cv : int, splitter or list of splits, default=5
        The splits for an ``estimator``. A number gives so many folds, shuffled unless
        neighbouring rows are alike. One split is exact, and several have more power.
    n_copies : int, default=999
        The most copies of a feature that an ``estimator`` is tried on. A feature that
        does not matter takes few. A p-value below ``1 / (n_copies + 1)`` is
        extrapolated.
    n_jobs : int, default=None
        The number of joblib workers. It does not change the result.
    random_state : int, RandomState or Generator, default=None
        Seeds the copies, the test of the graph and a number of folds, but neither an
        estimator nor a splitter.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    pvalues_ : ndarray of shape (n_features,)
        Each feature's p-value, or that of its group, before the adjustment.
    scores_ : ndarray of shape (n_features,)
        The statistics: F for the lasso, and a z score for another estimator.
    results_ : DataFrame
        A row for each feature or group, with its ``partial_correlation`` with y,
        ``score``, ``pvalue``, ``adjusted_pvalue``, whether it is ``selected``, the
        share of its variance that is ``unexplained`` by the others, and how many
        independent rows the tested ones are worth, ``n_effective``. A group lists its
        ``features``. The partial correlation is also given the curves and products of
        other features that the model of y has taken in, so it can differ from that of
        least squares. Several features or classes have none. Of two classes or labels,
        the later in sorted or categorical order counts as 1.
    graph_ : networkx.Graph
        The graph that the tests relied on, labelled by column. A nominal one has a node
        for each dummy.
    graph_test_ : GoFTest or None
        The fitted test of that graph, or None if it is complete.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features,)
        The column names, where they are all strings.

    See Also
    --------
    sklearn.feature_selection.SelectFdr : Tests each feature on its own.

    Notes
    -----
    ``graph_test_`` can reveal the rows, as any :class:`~.GoFTest` can. Treat a pickle
    as you would the data.

    References
    ----------
    Lin, Xie, Tian and Huang (2025). arXiv:2504.06685.

    Liu, Katsevich, Janson and Ramdas (2022). Fast and powerful conditional
    randomization testing via distillation. *Biometrika* 109, 277-293.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_ggm_gof.feature_selection import SelectConditional
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> SelectConditional(fdr=0.05).fit(X, y).get_feature_names_out().tolist()
    ['sex', 'bmi', 'bp', 's5']
    """

    _stored: ClassVar = {"_result": Record}
    _own_lines = lines
    _needs_y: ClassVar = True

    def __init__(
        self,
        estimator: Any = None,
        *,
        graph: GraphLike = None,
        fdr: float = 0.1,
        feature_groups: Any = None,
        cv: Any = 5,
        n_copies: int = 999,
        n_jobs: int | None = None,
        random_state: RandomState = None,
        verbose: bool = False,
    ) -> None:
        super().__init__(
            n_copies=n_copies, n_jobs=n_jobs, random_state=random_state, verbose=verbose
        )
        self.estimator = estimator
        self.graph = graph
        self.fdr = fdr
        self.feature_groups = feature_groups
        self.cv = cv

    @fit_method
    @one_blas_thread()
    def fit(
        self, X: DataLike, y: DataLike, confounds: DataLike = None
    ) -> "SelectConditional":
        """Test each feature or group, given all the others.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Independent rows. Those with missing values are dropped, if they are fewer
            than half. A nominal column is tested and kept as a whole. Columns that are
            :ref:`set aside <roles>`, such as identifiers and constants, have p = 1.
        y : array-like of shape (n_samples,)
            A measurement, or the labels of classes.
        confounds : array-like, Series or DataFrame, default=None
            Variables that every test is given, and that are never selected, such as a
            site or an age. Text and categorical columns become dummies.

        Returns
        -------
        self : object
            The fitted selector.
        """
        fdr = parameters.check_number(self.fdr, "fdr", 0, 1)
        n_copies = parameters.check_count(self.n_copies, "n_copies")
        n_jobs = parameters.check_n_jobs(self.n_jobs)
        seed, estimator = parameters.draw_seed(self.random_state), self.estimator
        check_predictor(estimator)
        features = columns_of(table := as_table(X))
        labels, notes = read_labels(self.feature_groups, features)
        rows, response = read_features(X, y, confounds, labels, self)
        validate_data(self, table, skip_check_array=True)
        groups = FeatureGroups.of(labels, rows, features)
        is_dependent = are_dependent_rows(rows, response)
        method: Method = Distilled()
        if estimator is not None:
            # Among its neighbours, a row could be predicted from any slow feature.
            shuffle = None if is_dependent else seed
            splits = read_splits(self.cv, estimator, rows, response, shuffle)
            method = Holdout(estimator, rows, response, splits, n_copies, seed)
        tested = rows.table.take(rows.places[method.tested])
        graph, test = find_graph(
            self.graph,
            rows,
            len(tested.values),
            is_dependent,
            n_jobs=n_jobs,
            random_state=seed,
        )
        controls = Controls(tested, response.take(method.tested), graph)
        # In the data, a nominal feature has several columns.
        owners = (rows.variables or Variables.of(rows)).owners
        members = FeatureGroups(groups.codes[groups.codes >= 0][owners]).members
        tests = run_tests(controls, method, members, is_dependent, n_jobs, self.verbose)
        of_graph = test._result.noted if test else ()
        self._result = Record(
            sample=rows.schema(),
            noted=(*notes, *(f for f in of_graph if f.check == "graph")),
            features=features,
            groups=groups,
            tests=tests,
            fdr=fdr,
            n_tested_rows=len(tested.values),
            class_sizes=response.class_sizes,
            model="" if estimator is None else type(steps(estimator)[-1]).__name__,
            n_splits=method.n_splits,
            n_copies=n_copies,
            has_users_graph=self.graph is not None,
            graph_results=test.results_ if test else None,
            symptoms=Deferred(partial(symptoms_of, rows.excerpt())),
        )
        self.pvalues_ = groups.by_feature(tests.pvalues, 1.0)
        self.scores_ = groups.by_feature(tests.scores, 0.0)
        self.graph_, self.graph_test_ = to_networkx(graph, rows), test
        return self

    @property
    def results_(self) -> pd.DataFrame:
        return self._fitted.table()

    def _get_support_mask(self) -> Mask:
        return self._fitted.groups.by_feature(self._result.selected, False)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
