"""The cross-validated score of a subset of columns, with a fast route for each estimator."""
