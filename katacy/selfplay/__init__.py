"""Games that the engine plays against itself, and the training rows that games give."""
