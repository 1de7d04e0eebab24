"""Measuring how long a decoder takes, from outside it."""
