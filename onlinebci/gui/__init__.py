"""The windows: the monitor, and what the subject sees. They need the `gui` extra."""
