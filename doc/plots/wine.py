"""The network of the first cultivar's wines."""

from sklearn.datasets import load_wine

from sklearn_ggm_gof.inspection import NetworkDisplay, network

NetworkDisplay(network=network(load_wine(as_frame=True).data[:59])).plot()
