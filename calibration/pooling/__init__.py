"""One model from many people: who they are, what each adds, and the pooled calibration."""
