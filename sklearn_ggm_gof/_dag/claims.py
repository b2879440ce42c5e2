"""Order a DAG's columns, and find the independences that each one is tested for."""

from dataclasses import dataclass

import networkx as nx
import numpy as np

from .._engine.forms import DirectedGraph
from .._engine.regressions import Given
from .._input.sample import Sample
from .._input.variables import Variables
from .._support.types import Integers, Mask
from .arcs import Dag


@dataclass(frozen=True)
class Claims:
    """The variables in their ``order``, and masks with a row for each as a target.

    A variable is ``tested`` against some others, ``given`` its parents or its
    ``blanket``, which makes it independent of all earlier ones.
    """

    order: Integers
    given: Mask
    tested: Mask
    blanket: Mask

    @property
    def sequential(self) -> Mask:
        """Marks the claims on earlier variables that are given the whole blanket.

        Such claims of different variables have independent tests.
        """
        is_new = np.all(self.given == self.blanket, axis=1, keepdims=True)
        return self.tested & _earlier(self.order) & is_new

    def on_columns(self, variables: Variables) -> DirectedGraph:
        """Each contrast of a nominal variable is also given those before it."""
        own = np.tril(np.equal.outer(variables.owners, variables.owners), -1)
        return directed_graph(
            variables.spread(self.given) | own,
            variables.spread(self.tested),
            variables.spread(self.blanket) | own,
        )


def directed_graph(given: Mask, tested: Mask, parents: Mask) -> DirectedGraph:
    indptr = np.append(0, np.cumsum(given.sum(axis=1))).astype(np.int64)
    return DirectedGraph(indptr, np.nonzero(given)[1].astype(np.int64), tested, parents)


def find_claims(
    dag: Dag, variables: Variables, is_categorical: Mask, data: Sample
) -> Claims:
    parents, size = observed_parents(dag), dag.columns.size
    # Sort by generation, in a way that the order of the columns has no say in.
    # Categories come first, since a regressor may have any distribution. Then the
    # fits of the arcs decide, which do not depend on the residuals' directions.
    # Names come last.
    correlation = data.scatter.correlation
    depths, explained = np.zeros(size), np.zeros(size)
    graph = nx.from_numpy_array(parents.T, create_using=nx.DiGraph)
    for depth, generation in enumerate(nx.topological_generations(graph)):
        depths[generation] = depth
    for node, column in enumerate(variables.firsts):
        own = np.flatnonzero(parents[node][variables.owners])
        explained[node] = 1 - Given.of(correlation, own).variances[column]
    squares = correlation[np.ix_(variables.firsts, variables.firsts)] ** 2
    explaining = (squares * parents).sum(axis=0)
    names = np.array([str(label) for label in variables.columns.labels])
    fits = np.round([-explaining, explained], 8)  # round-off must not decide
    order = np.lexsort([names, *fits, ~is_categorical, depths]).astype(np.int64)

    earlier = _earlier(order)
    lineage = _ancestors(dag, 0)[:size, :size] | np.eye(size, dtype=bool)
    given, blanket = parents.copy(), parents.copy()
    tested = ~parents & ~lineage.T
    sources, targets = dag.arcs.T
    for node in np.unique(targets[(sources >= size) & (targets < size)]).tolist():
        blanket[node] = earlier[node] & _reached(dag, node, earlier[node])
        tested[node] &= ~_reached(dag, node, parents[node])
        # The blanket is preferred, unless it takes in a column that could be tested.
        if not (tested[node] & blanket[node]).any():
            given[node] = blanket[node]
            tested[node] = ~given[node] & ~_reached(dag, node, given[node])
    # An arc that is missing shows best from its target's side, so both are tried. With
    # the same parents, they are one claim.
    families = np.unique(given, axis=0, return_inverse=True)[1].ravel()
    tested &= earlier | ~tested.T | np.not_equal.outer(families, families)
    return Claims(order, given, tested, blanket)


def _earlier(order: Integers) -> Mask:
    return np.greater.outer(*[np.argsort(order)] * 2)


def _ancestors(dag: Dag, first: int) -> Mask:
    """Mark each node's ancestors, by paths through the nodes from ``first`` on."""
    ancestors = np.zeros((dag.nodes.size,) * 2, dtype=bool)
    for node in nx.topological_sort(dag.graph):
        parents = list(dag.graph.pred[node])
        ancestors[node] = ancestors[[k for k in parents if k >= first]].any(axis=0)
        ancestors[node, parents] = True
    return ancestors


def observed_parents(dag: Dag) -> Mask:
    """Mark in each row the columns that act on it directly, or through latent nodes."""
    size = dag.columns.size
    return _ancestors(dag, size)[:size, :size]


def _reached(dag: Dag, node: int, is_given: Mask) -> Mask:
    """Mark the columns at which a path from the node ends that is open up to there.

    This is the Bayes ball of Shachter (1998). networkx decides d-separation for only
    one pair of sets at a time, which would take p times as long.
    """
    graph, given = dag.graph, set(np.flatnonzero(is_given).tolist())
    # A visit is a node, and whether the path has come to it from a child.
    seen, visits = set[tuple[int, bool]](), {(node, True)}
    while visits:
        seen |= visits
        rising = [k for k, is_from_child in visits if is_from_child != (k in given)]
        up = {(parent, True) for k in rising for parent in graph.pred[k]}
        down = {
            (child, False) for k, _ in visits if k not in given for child in graph[k]
        }
        visits = (up | down) - seen
    return np.isin(np.arange(dag.columns.size), [here for here, _ in seen])
