"""Classifiers and regressors, fitted on a matrix and frozen to plain arrays."""
