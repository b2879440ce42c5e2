"""The network of the first cultivar's wines."""

from sklearn.datasets import load_wine

from sklearn_ggm_gof import GoFTest
from sklearn_ggm_gof.inspection import NetworkDisplay

NetworkDisplay.from_estimator(GoFTest().fit(load_wine(as_frame=True).data[:59]))
