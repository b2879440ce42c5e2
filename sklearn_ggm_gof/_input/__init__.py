"""The input layer: any data and any graph, turned into one plain form."""
