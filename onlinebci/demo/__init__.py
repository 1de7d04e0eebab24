"""The whole job, shown on a simulated subject."""
