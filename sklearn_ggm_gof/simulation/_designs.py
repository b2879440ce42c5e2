"""The paper's designs, with the settings from which its tables were made."""

import math
from collections.abc import Sequence

import networkx as nx
import numpy as np
from scipy import linalg
from sklearn.utils import Bunch

from .._engine.regressions import partial_correlations
from .._input.labels import locate
from .._input.parameters import check_choice, check_count, check_number
from .._support.types import DataLike, Floats, Mask, RandomState
from ._drawing import draw_design, generator, read_precision


def _mask(graph: nx.Graph) -> Mask:
    return nx.to_numpy_array(graph, nodelist=sorted(graph)) != 0


def _mirror(matrix: Floats) -> Floats:
    return np.triu(matrix, 1) + np.triu(matrix, 1).T


def _coins(size: int, probability: float, rng: np.random.Generator) -> Mask:
    """Toss a coin for each pair."""
    return _mirror(1.0 * (rng.random((size, size)) < probability)) != 0


def _shifted(edges: Floats, least: float) -> Floats:
    """Add the constant diagonal that makes the smallest eigenvalue ``least``."""
    return edges + (least - np.linalg.eigvalsh(edges)[0]) * np.eye(len(edges))


def _random_signs(truth: Mask, least: float, rng: np.random.Generator) -> Floats:
    """Put 1 or -1 on each edge, and shift the smallest eigenvalue to ``least``."""
    return _shifted(_mirror(truth * rng.choice([-1.0, 1.0], truth.shape)), least)


def _perturbed(null: nx.Graph, n_samples: int, rng: np.random.Generator) -> Bunch:
    mask = _mask(null)
    truth = np.where(mask, _coins(len(mask), 0.8, rng), _coins(len(mask), 0.1, rng))
    return draw_design(_random_signs(truth, 2, rng), mask, n_samples, rng)


def make_band(
    n_samples: int = 80,
    n_features: int = 20,
    *,
    bandwidth: int = 6,
    null_bandwidth: int = 1,
    strength: float = 0.15,
    random_state: RandomState = None,
) -> Bunch:
    """Make a band graph, to be tested against another bandwidth.

    The precision has a unit diagonal.

    Parameters
    ----------
    n_samples : int, default=80
        The number of rows.
    n_features : int, default=20
        The number of columns.
    bandwidth : int, default=6
        The paper's K: nodes up to this far apart are joined in the true graph.
    null_bandwidth : int, default=1
        The paper's K0: the same for the null graph.
    strength : float, default=0.15
        The paper's s: the precision on each edge.
    random_state : int, RandomState or Generator, default=None
        Seeds the design and the rows.

    Returns
    -------
    design : :class:`~sklearn.utils.Bunch`
        ``data``, the null ``graph``, the ``true_graph`` and its ``precision``.

    Examples
    --------
    >>> from sklearn_ggm_gof.simulation import make_band
    >>> make_band(random_state=0).graph.number_of_edges()
    19
    """
    distances = linalg.toeplitz(range(check_count(n_features, "n_features", 2)))
    strength = check_number(strength, "strength", -1, 1)
    precision = strength * (distances <= check_count(bandwidth, "bandwidth", 0))
    np.fill_diagonal(precision, 1.0)
    null = distances <= check_count(null_bandwidth, "null_bandwidth", 0)
    return draw_design(precision, null, n_samples, generator(random_state))


def make_hub(
    n_samples: int = 80,
    n_features: int = 20,
    *,
    noise: float = 0.9,
    random_state: RandomState = None,
) -> Bunch:
    """Make stars of ten nodes, to be tested against a part of their edges.

    The precision is 1 on each edge. The null graph keeps each edge with probability
    0.3.

    Parameters
    ----------
    n_samples : int, default=80
        The number of rows.
    n_features : int, default=20
        The number of columns.
    noise : float, default=0.9
        The paper's xi, by which each diagonal entry exceeds its node's degree. More
        gives a weaker signal.
    random_state : int, RandomState or Generator, default=None
        Seeds the design and the rows.

    Returns
    -------
    design : :class:`~sklearn.utils.Bunch`
        ``data``, the null ``graph``, the ``true_graph`` and its ``precision``.

    Examples
    --------
    >>> from sklearn_ggm_gof.simulation import make_hub
    >>> make_hub(random_state=0).true_graph.number_of_edges()
    18
    """
    rng, size = generator(random_state), check_count(n_features, "n_features", 10)
    stars = np.kron(np.eye(size // 10), _mask(nx.star_graph(9)))
    truth = np.pad(stars, (0, size % 10))
    diagonal = truth.sum(axis=1) + check_number(noise, "noise", 0, np.inf)
    null = (truth != 0) & _coins(size, 0.3, rng)
    return draw_design(truth + np.diag(diagonal), null, n_samples, rng)


def make_erdos_renyi(
    n_samples: int = 50,
    n_features: int = 40,
    *,
    density: float = 0.2,
    null_density: float = 0.08,
    strength: float = 0.02,
    random_state: RandomState = None,
) -> Bunch:
    """Make a random graph, to be tested against a part of its edges.

    The diagonal of the precision is the constant that makes its smallest eigenvalue
    0.05.

    Parameters
    ----------
    n_samples : int, default=50
        The number of rows.
    n_features : int, default=40
        The number of columns.
    density : float, default=0.2
        The paper's q: the probability of each true edge.
    null_density : float, default=0.08
        The paper's q0: the probability of each edge of the null graph, which is a
        part of the true one.
    strength : float, default=0.02
        The paper's s: an edge's precision is uniform between 0.5 and 1.5 times this.
    random_state : int, RandomState or Generator, default=None
        Seeds the design and the rows.

    Returns
    -------
    design : :class:`~sklearn.utils.Bunch`
        ``data``, the null ``graph``, the ``true_graph`` and its ``precision``.

    Examples
    --------
    >>> from sklearn_ggm_gof.simulation import make_erdos_renyi
    >>> make_erdos_renyi(random_state=0).data.shape
    (50, 40)
    """
    rng, size = generator(random_state), check_count(n_features, "n_features", 2)
    density = check_number(density, "density", 0, 1, "right")
    kept = check_number(null_density, "null_density", 0, density, "both") / density
    strength = check_number(strength, "strength", 0, np.inf)
    truth = _coins(size, density, rng)
    edges = truth * _mirror(strength * rng.uniform(0.5, 1.5, (size, size)))
    return draw_design(
        _shifted(edges, 0.05), truth & _coins(size, kept, rng), n_samples, rng
    )


def make_dense_cycle(
    n_samples: int = 50,
    n_features: int = 120,
    *,
    random_state: RandomState = None,
) -> Bunch:
    """Make a ring whose null graph is dense for its rows.

    The null graph joins nodes up to 10 apart, and the true graph those from 6 to 15
    apart, with random signs. The columns have unit variance. The paper also says 5 to
    14, but its table agrees only with 6 to 15.

    Parameters
    ----------
    n_samples : int, default=50
        The number of rows.
    n_features : int, default=120
        The number of columns.
    random_state : int, RandomState or Generator, default=None
        Seeds the design and the rows.

    Returns
    -------
    design : :class:`~sklearn.utils.Bunch`
        ``data``, the null ``graph``, the ``true_graph`` and its ``precision``.

    Examples
    --------
    >>> from sklearn_ggm_gof.simulation import make_dense_cycle
    >>> make_dense_cycle(random_state=0).graph.number_of_edges()
    1200
    """
    rng, size = generator(random_state), check_count(n_features, "n_features", 2)
    distances = linalg.toeplitz([min(k, size - k) for k in range(size)])
    precision = _random_signs((distances >= 6) & (distances <= 15), 1, rng)
    std = np.sqrt(np.linalg.inv(precision).diagonal())
    return draw_design(precision * np.outer(std, std), distances <= 10, n_samples, rng)


def make_tree_star(
    n_samples: int = 50,
    n_features: int = 120,
    *,
    random_state: RandomState = None,
) -> Bunch:
    """Make a star, to be tested against a tree with three children a node.

    The star's centre is the tree's root. The precision has random signs on the edges,
    and the smallest eigenvalue 2.

    Parameters
    ----------
    n_samples : int, default=50
        The number of rows.
    n_features : int, default=120
        The number of columns.
    random_state : int, RandomState or Generator, default=None
        Seeds the design and the rows.

    Returns
    -------
    design : :class:`~sklearn.utils.Bunch`
        ``data``, the null ``graph``, the ``true_graph`` and its ``precision``.

    Examples
    --------
    >>> from sklearn_ggm_gof.simulation import make_tree_star
    >>> make_tree_star(random_state=0).graph.number_of_edges()
    119
    """
    rng, size = generator(random_state), check_count(n_features, "n_features", 2)
    precision = _random_signs(_mask(nx.star_graph(size - 1)), 2, rng)
    return draw_design(precision, _mask(nx.full_rary_tree(3, size)), n_samples, rng)


def make_lattice(
    n_samples: int = 50,
    *,
    shape: tuple[int, int] = (10, 12),
    random_state: RandomState = None,
) -> Bunch:
    """Make a grid with edges up to two steps long, to be tested against the plain grid.

    The precision has random signs on the edges, and the smallest eigenvalue 2.

    Parameters
    ----------
    n_samples : int, default=50
        The number of rows.
    shape : tuple of two ints, default=(10, 12)
        The sides of the grid. Their product is the number of columns.
    random_state : int, RandomState or Generator, default=None
        Seeds the design and the rows.

    Returns
    -------
    design : :class:`~sklearn.utils.Bunch`
        ``data``, the null ``graph``, the ``true_graph`` and its ``precision``.

    Examples
    --------
    >>> from sklearn_ggm_gof.simulation import make_lattice
    >>> make_lattice(random_state=0).data.shape
    (50, 120)
    """
    rng = generator(random_state)
    grid = nx.grid_2d_graph(*(check_count(side, "shape") for side in shape))
    precision = _random_signs(_mask(nx.power(grid, 2)), 2, rng)
    return draw_design(precision, _mask(grid), n_samples, rng)


def make_small_world(
    n_samples: int = 50,
    n_features: int = 120,
    *,
    random_state: RandomState = None,
) -> Bunch:
    """Make a perturbed Watts-Strogatz graph, to be tested against the original.

    The null graph has 8 neighbours a node, rewired with probability 0.2. The true
    graph drops each of its edges with probability 0.2, and adds each other pair with
    probability 0.1. The precision has random signs on the edges, and the smallest
    eigenvalue 2.

    Parameters
    ----------
    n_samples : int, default=50
        The number of rows.
    n_features : int, default=120
        The number of columns.
    random_state : int, RandomState or Generator, default=None
        Seeds the design and the rows.

    Returns
    -------
    design : :class:`~sklearn.utils.Bunch`
        ``data``, the null ``graph``, the ``true_graph`` and its ``precision``.

    Examples
    --------
    >>> from sklearn_ggm_gof.simulation import make_small_world
    >>> make_small_world(random_state=0).graph.number_of_edges()
    480
    """
    rng, size = generator(random_state), check_count(n_features, "n_features", 9)
    null = nx.watts_strogatz_graph(size, 8, 0.2, seed=int(rng.integers(2**32)))
    return _perturbed(null, n_samples, rng)


def make_scale_free(
    n_samples: int = 50,
    n_features: int = 120,
    *,
    random_state: RandomState = None,
) -> Bunch:
    """Make a perturbed Barabasi-Albert graph, to be tested against the original.

    The null graph grows from a clique of 5, by 2 edges a node. The true graph drops
    each of its edges with probability 0.2, and adds each other pair with probability
    0.1. The precision has random signs on the edges, and the smallest eigenvalue 2.

    Parameters
    ----------
    n_samples : int, default=50
        The number of rows.
    n_features : int, default=120
        The number of columns.
    random_state : int, RandomState or Generator, default=None
        Seeds the design and the rows.

    Returns
    -------
    design : :class:`~sklearn.utils.Bunch`
        ``data``, the null ``graph``, the ``true_graph`` and its ``precision``.

    Examples
    --------
    >>> from sklearn_ggm_gof.simulation import make_scale_free
    >>> make_scale_free(random_state=0).graph.number_of_edges()
    240
    """
    rng, size = generator(random_state), check_count(n_features, "n_features", 5)
    null = nx.barabasi_albert_graph(
        size, 2, int(rng.integers(2**32)), initial_graph=nx.complete_graph(5)
    )
    return _perturbed(null, n_samples, rng)


def make_verzelen(
    n_samples: int = 15,
    n_features: int = 15,
    *,
    density: float = 0.1,
    missing: float = 0.4,
    random_state: RandomState = None,
) -> Bunch:
    """Make the sparse graph with strong edges of Verzelen and Villers (2009).

    Edges get uniform weights between -1 and 1. The matrix is made barely diagonally
    dominant, and scaled to a unit diagonal.

    Parameters
    ----------
    n_samples : int, default=15
        The number of rows.
    n_features : int, default=15
        The number of columns.
    density : float, default=0.1
        The paper's eta: the share of all pairs that are true edges, rounded down.
    missing : float, default=0.4
        The paper's q: the share of those that the null graph lacks, rounded up.
    random_state : int, RandomState or Generator, default=None
        Seeds the design and the rows.

    Returns
    -------
    design : :class:`~sklearn.utils.Bunch`
        ``data``, the null ``graph``, the ``true_graph`` and its ``precision``.

    Examples
    --------
    >>> from sklearn_ggm_gof.simulation import make_verzelen
    >>> make_verzelen(random_state=0).true_graph.number_of_edges()
    10
    """
    rng, size = generator(random_state), check_count(n_features, "n_features", 2)
    pairs = rng.permutation(np.argwhere(np.triu(np.ones((size, size)), 1)))
    expected = check_number(density, "density", 0, 1, "both") * len(pairs)
    n_missing = check_number(missing, "missing", 0, 1, "both") * expected
    edges = pairs[: math.floor(round(expected, 9))]
    weights: Floats = np.zeros((size, size))
    null = np.zeros((size, size), dtype=bool)
    weights[tuple(edges.T)] = rng.uniform(-1, 1, len(edges))
    null[tuple(edges[math.ceil(round(n_missing, 9)) :].T)] = True
    weights = _mirror(weights)
    roots = np.sqrt(np.abs(weights).sum(axis=1) + 1e-4)
    precision = np.eye(size) - weights / np.outer(roots, roots)
    return draw_design(precision, null, n_samples, rng)


def make_clique_star(
    n_samples: int = 50,
    n_features: int = 60,
    *,
    clique_size: int = 10,
    pattern: str = "dense",
    deviation: float = 0.0,
    random_state: RandomState = None,
) -> Bunch:
    """Make the clique-star graph of the paper's power theory.

    In the null graph the nodes of a clique are joined to all nodes, and there is no
    other edge. So the other nodes are independent given the clique.

    Parameters
    ----------
    n_samples : int, default=50
        The number of rows.
    n_features : int, default=60
        The number of columns.
    clique_size : int, default=10
        The number of nodes in the clique. They come first.
    pattern : str, default="dense"
        "dense" gives all pairs outside the clique one partial correlation, and
        "sparse" gives it to the first pair alone.
    deviation : float, default=0.0
        The value of :func:`clique_star_deviation`: in the Frobenius norm for "dense",
        and in the maximum norm for "sparse". At 0 the null holds.
    random_state : int, RandomState or Generator, default=None
        Seeds the design and the rows.

    Returns
    -------
    design : :class:`~sklearn.utils.Bunch`
        ``data``, the null ``graph``, the ``true_graph`` and its ``precision``.

    Examples
    --------
    >>> from sklearn_ggm_gof.simulation import make_clique_star
    >>> make_clique_star(random_state=0).graph.number_of_edges()
    545
    """
    size = check_count(n_features, "n_features", 2)
    if check_count(clique_size, "clique_size", 0) > size - 2:
        raise ValueError(f"clique_size must be at most {size - 2}, got {clique_size}.")
    q = size - clique_size
    if check_choice(pattern, "pattern", ("dense", "sparse")) == "dense":
        shape = (1 - np.eye(q)) / math.sqrt(q * (q - 1))
    else:
        shape = np.pad(1 - np.eye(2), (0, q - 2))
    deviation = check_number(deviation, "deviation", 0, 1 / shape.max(), "left")
    inner = np.linalg.inv(np.eye(q) + deviation * shape)
    # The other nodes are linear in the clique's, plus noise with the precision inner.
    rng = generator(random_state)
    slopes = rng.standard_normal((q, clique_size)) / math.sqrt(size)
    to_noise = np.hstack([-slopes, np.eye(q)])
    in_clique = np.arange(size) < clique_size
    precision = to_noise.T @ inner @ to_noise + np.diag(1.0 * in_clique)
    null = in_clique | in_clique[:, None]
    return draw_design((precision + precision.T) / 2, null, n_samples, rng)


def clique_star_deviation(
    precision: DataLike, clique: Sequence[int], *, norm: str = "frobenius"
) -> float:
    """Measure how far a precision matrix is from a clique-star graph.

    This is the paper's D: the norm of the correlations between the other nodes,
    given the clique. It is zero exactly when the graph holds.

    Parameters
    ----------
    precision : array-like of shape (n_features, n_features)
        A positive definite matrix.
    clique : list of int
        The positions of the clique's nodes.
    norm : {"frobenius", "max"}, default="frobenius"
        The first suits many weak missing edges, and the second one strong one.

    Returns
    -------
    float
        The deviation.

    Examples
    --------
    >>> from sklearn_ggm_gof.simulation import clique_star_deviation, make_clique_star
    >>> design = make_clique_star(deviation=1.5, random_state=0)
    >>> round(clique_star_deviation(design.precision, range(10)), 6)
    1.5
    """
    check_choice(norm, "norm", ("frobenius", "max"))
    columns, matrix = read_precision(precision)
    others = np.setdiff1d(range(columns.size), locate(list(clique), columns, "clique"))
    covariance = np.linalg.inv(matrix[np.ix_(others, others)])
    # Up to their sign, these are the correlations, with a zero diagonal.
    excess = partial_correlations(covariance)
    return float(
        np.abs(excess).max(initial=0) if norm == "max" else np.linalg.norm(excess)
    )
