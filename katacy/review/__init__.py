"""Judging a game's moves, and writing the result as a page, SGF and JSON."""
