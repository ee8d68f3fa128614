"""Matches between networks, settings and other GTP engines."""
