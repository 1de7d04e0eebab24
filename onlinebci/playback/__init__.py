"""Replaying a recording over LSL."""
