"""Cue protocols: what the subject is asked to do and when, and the markers that say so."""
