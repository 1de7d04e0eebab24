"""The idle-state detector of self-paced control: what tells rest from intent."""
