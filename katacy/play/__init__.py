"""The bot: choosing a move, resigning, passing, counting and clocks."""
