"""The mathematics, on plain forms: chains, terms, the lasso, the loop, p-values."""
