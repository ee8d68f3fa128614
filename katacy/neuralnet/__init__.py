"""From a network file and a position to an evaluation."""
