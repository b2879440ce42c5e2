"""Check the graph that cross-validation picks for 59 wines of one cultivar."""

from sklearn.covariance import GraphicalLassoCV
from sklearn.datasets import load_wine
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_ggm_gof import GoFTest, GraphicalLassoGoF

X, cultivar = load_wine(return_X_y=True, as_frame=True)
X = X[cultivar == 0]

print("Is the graph that cross-validation picked enough?\n")
pipeline = make_pipeline(StandardScaler(), GoFTest(GraphicalLassoCV(), random_state=0))
print(pipeline.fit(X)[-1].summary())

sparsest = GraphicalLassoGoF(random_state=0).fit(X).graph_
print(f"\nThe sparsest graph that is not rejected has {len(sparsest.edges)} edges.")
