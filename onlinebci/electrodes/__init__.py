"""Judging the electrodes' signals before any feature is computed."""
