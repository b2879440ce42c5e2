"""The designs of Lin et al. (2025), and a study of size and power on any design."""

from ._designs import (
    clique_star_deviation,
    make_band,
    make_clique_star,
    make_dense_cycle,
    make_erdos_renyi,
    make_hub,
    make_lattice,
    make_scale_free,
    make_small_world,
    make_tree_star,
    make_verzelen,
)
from ._rates import rejection_rate

__all__ = [
    "clique_star_deviation",
    "make_band",
    "make_clique_star",
    "make_dense_cycle",
    "make_erdos_renyi",
    "make_hub",
    "make_lattice",
    "make_scale_free",
    "make_small_world",
    "make_tree_star",
    "make_verzelen",
    "rejection_rate",
]
