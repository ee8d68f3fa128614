"""Stones, chains and liberties. They are reached from Cython only."""
