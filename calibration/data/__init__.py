"""From recordings to the labelled windows that a calibration learns from."""
