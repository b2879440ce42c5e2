"""Check the graph that cross-validation picks for 59 wines of one cultivar."""

from sklearn.covariance import GraphicalLassoCV
from sklearn.datasets import load_wine
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_ggm_gof import check_graph
from sklearn_ggm_gof.inspection import report

X = load_wine(as_frame=True).data[:59]
model = make_pipeline(StandardScaler(), GraphicalLassoCV()).fit(X)
print(report(check_graph(model, X)))
