"""The rules in action. They are reached from Cython only."""
