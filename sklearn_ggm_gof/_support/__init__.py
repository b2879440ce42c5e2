"""What every layer uses: types, messages, limits, workers and estimators' habits."""
