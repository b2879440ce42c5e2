"""The F values of each node's moved column, against the observed others."""

import numpy as np

from .._support.types import Floats, Integers
from .forms import MissingPattern, Problem
from .kernels.pairs import products_to_f
from .products import inner_products
from .regressions import orthonormal
from .workspace import Workspace


class LocalTerms:
    """The regressors stay as observed, so a copy costs one matrix product.

    Given what is ``missing``, a node is scored on the rows on which it moves.
    """

    def __init__(self, problem: Problem, missing: MissingPattern | None = None) -> None:
        root, graph = problem.scatter.root, problem.graph
        dof = problem.residual_dof if missing else problem.scatter.dof - graph.degree
        self.dof, self.fits = np.maximum(dof - 1, 0), root.copy()
        variances, squares = np.zeros((graph.size, graph.size)), root**2
        for node in problem.nodes[self.dof[problem.nodes] > 0].tolist():
            near, rows = graph.neighbours(node), np.ones(root.shape[1], dtype=bool)
            design = root[near]
            if missing:
                first = missing.basis.shape[1]
                rows[:first] = missing.observed[np.append(near, node)].all(axis=0)
                known = np.pad(missing.basis, ((0, 0), (0, len(rows) - first)))
                design = np.vstack([known, design])
            basis = orthonormal((design * rows).T)
            slopes = root @ basis
            self.fits[node, rows] = basis[rows] @ slopes[node]
            variances[node] = squares @ rows - np.sum(slopes**2, axis=1)
        # A variance of zero gives the term zero.
        self.own, self.variances = variances.diagonal(), variances * graph.non_edges()

    def __call__(
        self, nodes: Integers, columns: Floats, workspace: Workspace, observed: Floats
    ) -> Floats:
        residuals = workspace.repeated("residuals", self.fits[nodes], columns.shape[1])
        np.subtract(columns[nodes], residuals, out=residuals)
        terms = inner_products(residuals, observed, workspace, "terms")
        products_to_f(terms, self.own[nodes], self.variances[nodes], self.dof[nodes])
        return terms
