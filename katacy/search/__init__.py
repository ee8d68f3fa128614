"""Monte-Carlo graph search."""
