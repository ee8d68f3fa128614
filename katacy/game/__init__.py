"""The board, the rules and the history of a game."""
