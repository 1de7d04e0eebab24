"""Choosing columns of a matrix: the genetic search, its fitnesses, and QPFS."""
