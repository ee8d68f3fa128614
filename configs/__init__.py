"""Example config files."""
