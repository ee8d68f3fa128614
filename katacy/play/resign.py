"""When to resign, when to search less, and how much advantage to assume in a handicap game.

`recent` holds the player's chance of a win less that of a loss after each of their searches.
"""

from collections.abc import Sequence

from katacy.core.settings import Settings
from katacy.game.game import Game
from katacy.game.rules import Scoring
from katacy.game.vertex import Color
from katacy.search.root.endgame import opponent_passes

ADVANTAGE_STEP = 0.125
MAX_ADVANTAGE = 2.75
"""The largest `playoutDoublingAdvantage` to assume, since networks had little training above it."""


def head_start(game: Game) -> float:
    """The points that handicap and komi give the opponent of the player to move."""
    black = 7 - game.rules.komi
    if game.handicap > 1:
        stone = 15 if game.rules.scoring == Scoring.AREA else 14
        black += stone * (game.handicap - 1) - game.handicap_bonus
    return black if game.player == Color.WHITE else -black


def should_resign(game: Game, settings: Settings, recent: Sequence[float], lead: float) -> bool:
    turns, area = settings["resignConsecTurns"], game.width * game.height
    if not settings["allowResignation"] or len(recent) < turns:
        return False
    if max(recent[-turns:]) >= settings["resignThreshold"]:
        return False
    if len(game.moves) < settings["resignMinMovesPerBoardArea"] * area:
        return False
    if (least := settings["resignMinScoreDifference"]) is not None and -lead < least:
        return False
    if game.player == Color.WHITE and (handicap := head_start(game)) > 0.9:
        # White plans to win back the handicap between a fifth and three fifths of the game.
        progress = (len(game.moves) / area - 0.2) / 0.4
        return progress > 0 and -lead > handicap * (1.15 - min(progress, 1)) + 5
    return True


def effort(game: Game, settings: Settings, recent: Sequence[float]) -> float:
    """The share of a full search to make, after passes or with the game long won."""
    passes = opponent_passes(game)
    share = 1.0
    if passes:
        share = settings["searchFactorAfterOnePass" if passes == 1 else "searchFactorAfterTwoPass"]
    threshold = settings["searchFactorWhenWinningThreshold"]
    if len(recent) >= 3 and min(recent[-3:]) > threshold:
        certainty = (min(recent[-3:]) - threshold) / (1 - threshold)
        share *= 1 + certainty * (settings["searchFactorWhenWinning"] - 1)
    return share


def dynamic_advantage(
    game: Game, settings: Settings, recent: Sequence[float], previous: float
) -> float:
    """The `playoutDoublingAdvantage` for the player to move in an uneven game.

    The side that gives the handicap presumes as much as keeps its win rate between 5% and 25%.
    """
    points, scale = head_start(game), (361 / (game.width * game.height)) ** 0.75
    excess = abs(points) - max(4 / scale, 2)
    if excess <= 0 or min(game.width, game.height) <= 7:
        return 0.0
    cap = settings["dynamicPlayoutDoublingAdvantageCapPerOppLead"] * excess * scale
    cap = round(min(cap, MAX_ADVANTAGE) / ADVANTAGE_STEP) * ADVANTAGE_STEP
    sign = 1 if points > 0 else -1
    if not recent:
        return float(sign * cap)
    givers_value, step = sign * recent[-1], 0
    if givers_value < -0.9:
        step = 1
    elif givers_value > -0.5:
        step = -1
    return float(sign * min(max(sign * previous + step * ADVANTAGE_STEP, 0), cap))
