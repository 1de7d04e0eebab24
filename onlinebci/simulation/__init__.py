"""A simulated subject, for trying and testing without an amplifier."""
