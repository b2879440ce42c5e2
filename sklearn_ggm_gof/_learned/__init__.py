"""A graph that an estimator gives: recognise the learner, then split or condition."""
