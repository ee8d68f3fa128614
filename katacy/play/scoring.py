"""Dead stones and the final score, as people would agree on them."""

import math

import numpy as np

from katacy.core.settings import Settings
from katacy.game.game import Game
from katacy.game.rules import MAX_KOMI, Scoring
from katacy.game.setup import stones_on
from katacy.game.vertex import Color, Vertex
from katacy.play.counting import Count, count_board
from katacy.search.limits import Limits
from katacy.search.points import Floats, Mask, beside, chains
from katacy.search.results.analysis import Analysis
from katacy.search.search import Search

SURVEY_VISITS = 100
LIKELY_OWNED = 0.75
"""The ownership beyond which a point is expected to be one player's."""
_IMPARTIAL = {
    "playoutDoublingAdvantage": 0,
    "conservativePass": True,
    "antiMirror": False,
    "rootNoiseEnabled": False,
    "wideRootNoise": 0,
    "rootPolicyTemperature": 1,
    "rootPolicyTemperatureEarly": 1,
    "rootDesiredPerChildVisitsCoeff": 0,
}


def survey(search: Search, game: Game, settings: Settings, limits: Limits) -> Analysis:
    """A search with ownership, and with nothing that favours either player."""
    return search.run(game, settings.updated(_IMPARTIAL), ownership=True, limits=limits)


def counts_as_it_stands(game: Game) -> bool:
    """Whether the game has ended under rules that make the players capture dead stones."""
    return game.is_over and (
        game.rules.scoring == Scoring.TERRITORY or not game.rules.friendly_pass
    )


def white_ownership(analysis: Analysis) -> Floats:
    assert analysis.ownership is not None
    return analysis.ownership if analysis.player == Color.WHITE else -analysis.ownership


def dead_by_ownership(game: Game, white: Floats) -> Mask:
    """The chains that their player does not keep on the whole, or clearly loses in part."""
    stones = game.stones()
    dead = np.zeros(stones.shape, bool)
    for color, kept in ((Color.BLACK, -white), (Color.WHITE, white)):
        for chain in chains(stones == color):
            dead[chain] = kept[chain].mean() <= 0.2 or kept[chain].min() <= -0.6
    return dead


def without_stones(game: Game, dead: Mask) -> Game:
    """The board without the dead stones, under the same rules but with no past."""
    stones = np.where(dead, 0, game.stones())
    living = stones_on(stones)
    return Game(game.width, game.height, game.rules, stones=living)


def has_closed_borders(cleared: Game, white: Floats) -> bool:
    """Whether living stones enclose every point that a player is likely to own."""
    area = Game(cleared.width, cleared.height, stones=cleared.setup).scoring_area()
    owner = np.where(white > 0, Color.WHITE, Color.BLACK)
    return bool((area == owner)[abs(white) > LIKELY_OWNED].all())


def dead_stones(search: Search, game: Game, settings: Settings) -> list[Vertex]:
    if game.is_void:
        return []
    if counts_as_it_stands(game):
        stones, area = game.stones(), game.scoring_area()
        dead = (stones != 0) & (area != 0) & (area != stones)
    else:
        analysis = survey(search, game, settings, Limits(SURVEY_VISITS))
        dead = dead_by_ownership(game, white_ownership(analysis))
    return [(x, y) for y, x in np.argwhere(dead).tolist()]


def final_score(search: Search, game: Game, settings: Settings) -> float:
    """White's margin: counted if play has ended on a settled board, or else estimated."""
    if game.is_void:
        return 0.0
    if counts_as_it_stands(game):
        return game.white_score()
    if game.is_over or game.is_stopped:
        white = white_ownership(survey(search, game, settings, Limits(SURVEY_VISITS)))
        count = count_board(game, dead_by_ownership(game, white))
        if _is_settled(count, white):
            return count.white_score
    return _estimated_score(search, game, settings)


def _is_settled(count: Count, white: Floats) -> bool:
    """Whether each player is expected to keep what the count gives them, and to enclose no more.

    A neutral point goes to whoever fills it, so its own ownership says nothing. It would be
    territory only if its neighbours went to the same player.
    """
    for color, kept in ((Color.BLACK, -white), (Color.WHITE, white)):
        likely = kept > LIKELY_OWNED
        if (count.neutral & likely & ~beside(~likely)).any():
            return False
        if (kept[count.owners == color] <= 0).any():
            return False
    return True


def _estimated_score(search: Search, game: Game, settings: Settings) -> float:
    """Networks tell small leads best, so move the komi until the game is nearly even."""
    even, lead = game.copy(), 0.0
    for _ in range(4):
        analysis = survey(search, even, settings, Limits(SURVEY_VISITS // 2))
        rest = analysis.root.lead * (1 if game.player == Color.WHITE else -1)
        lead = rest + game.rules.komi - even.rules.komi
        if abs(rest) < 2:
            break
        even.set_komi(min(max(game.rules.komi - round(lead), -MAX_KOMI), MAX_KOMI))
    if (game.rules.komi % 1 == 0) != game.rules.button:
        return float(round(lead))
    return math.floor(lead) + 0.5
