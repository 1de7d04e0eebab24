"""What a calibration learns from: one person's recordings, or a pool of people."""
