"""A problem becomes p-values: of a graph, its nodes and its pairs."""
