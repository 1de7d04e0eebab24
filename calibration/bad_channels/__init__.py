"""Learning what the electrodes are like, so that a decoder can tell and repair a failed one."""
