"""Feature descriptions, and the compiled code that computes them causally."""
