"""Choosing features for one training set: screening, live cost and the search."""
