"""The offline stage."""
