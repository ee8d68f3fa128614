"""Ownership of points. It is reached from Cython only."""
