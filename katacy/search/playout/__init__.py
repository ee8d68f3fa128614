"""One playout: select, evaluate, expand and back up."""
