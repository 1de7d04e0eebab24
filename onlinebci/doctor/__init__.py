"""Checking a computer before the subject comes."""
