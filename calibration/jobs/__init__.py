"""Spreading a calibration's work over cores or a cluster, and following it."""
