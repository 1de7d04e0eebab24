"""A live run: its input, the engine, and what it sends, says and records."""
