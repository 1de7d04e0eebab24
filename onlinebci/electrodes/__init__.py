"""Checking and repairing the electrodes' signals before any feature is computed."""
