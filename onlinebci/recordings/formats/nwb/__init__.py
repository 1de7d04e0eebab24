"""Neurodata Without Borders, by pynwb."""
