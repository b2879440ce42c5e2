"""What a fitted estimator keeps, and how it says so."""
