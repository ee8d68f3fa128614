"""Measuring an engine's speed, and checking its answers."""
