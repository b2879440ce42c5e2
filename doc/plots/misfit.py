"""A chain that lacks one edge, and has one too many."""

import networkx as nx

from sklearn_ggm_gof import check_graph
from sklearn_ggm_gof.inspection import MisfitDisplay
from sklearn_ggm_gof.simulation import make_band

X = make_band(300, 8, bandwidth=1, strength=-0.35, random_state=0).data
graph = nx.cycle_graph(8)
graph.remove_edge(3, 4)
test = check_graph(graph, X)
MisfitDisplay.from_estimator(test).figure_.set_size_inches(5.5, 4.2)
