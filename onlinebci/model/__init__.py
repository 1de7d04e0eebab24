"""The frozen model and its file."""
