"""Reading a search's graph, and choosing a move from it."""
