"""Learning what tells rest from intent, and the thresholds of self-paced control."""
