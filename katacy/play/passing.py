"""Passing as the rules and the opponent expect: neither too soon nor too late."""

import numpy as np

from katacy.core.settings import Settings
from katacy.game.game import Game
from katacy.game.rules import Scoring
from katacy.game.vertex import Color, Vertex
from katacy.play.scoring import (
    dead_by_ownership,
    has_closed_borders,
    white_ownership,
    without_stones,
)
from katacy.search.points import beside, last_liberties
from katacy.search.results.analysis import Analysis
from katacy.search.root.endgame import button_remains, counts_area, opponent_passes


def cleanup_move(game: Game, settings: Settings) -> Vertex:
    """In place of a pass, a move against a dead stone that the rules want captured, if any."""
    if not _must_clean_up(game, settings):
        return None
    stones = game.stones()
    attacks = (game.pass_alive_area() == game.player) & beside(stones == game.player.opponent)
    moves = ((x, y) for y, x in np.argwhere(attacks & (stones == 0)).tolist())
    return next(filter(game.is_legal, moves), None)


def would_throw_away(game: Game, settings: Settings, analysis: Analysis) -> bool:
    """Whether a pass lets a game that we expect to win be counted as it stands, and lost."""
    if not _must_clean_up(game, settings) or analysis.root.winrate <= 0.5:
        return False
    return game.white_score() * (1 if game.player == Color.WHITE else -1) < 0


def may_pass_back(game: Game, settings: Settings) -> bool:
    """Whether the opponent has passed, and dead stones could be agreed on without capture."""
    return (
        _applies(settings, "friendlyPass", "cleanupBeforePass", game.rules.friendly_pass)
        and game.rules.scoring == Scoring.AREA
        and opponent_passes(game) > 0
        and game.pass_ends_phase
    )


def is_finished(game: Game, analysis: Analysis, move: tuple[int, int]) -> bool:
    """Whether every border is closed, and `move` neither takes a dame nor saves a stone."""
    white = white_ownership(analysis)
    dead = dead_by_ownership(game, white)
    if not has_closed_borders(without_stones(game, dead), white):
        return False
    living = np.where(dead, 0, game.stones()).astype(np.uint8)
    needed = beside(living == game.player.opponent) | last_liberties(living, game.player)
    return not needed[move[::-1]]


def costs_nothing(after_pass: Analysis, after_move: Analysis) -> bool:
    """Whether the opponent is hardly better off after our pass than after our move."""
    passed, played = after_pass.root, after_move.root
    return (
        passed.utility < played.utility + 0.1
        and passed.score < played.score + 0.25
        and passed.lead < played.lead + 0.25
    )


def _must_clean_up(game: Game, settings: Settings) -> bool:
    strict = game.rules.scoring == Scoring.TERRITORY or not game.rules.friendly_pass
    wanted = _applies(settings, "cleanupBeforePass", "friendlyPass", strict)
    return wanted and counts_area(game) and not button_remains(game)


def _applies(settings: Settings, name: str, contrary: str, by_rules: bool) -> bool:
    if settings[name] == "auto":
        return by_rules and settings[contrary] != "true"
    return bool(settings[name] == "true")
