"""The loop of generations: self-play, training and rating."""
