"""Text in, engine calls, text out: GTP, JSON analysis, and play in a terminal."""
