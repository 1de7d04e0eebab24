"""The commands that `calibration` adds to `onlinebci`."""
