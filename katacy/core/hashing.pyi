"""Zobrist tables. They are reached from Cython only."""
