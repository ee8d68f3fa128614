"""Arithmetic for the backends. Nothing here knows about Go."""
