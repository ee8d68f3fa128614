"""Dead stones and the final score, as people would agree on them.

The functions that search are generators: see `search.steps`. `Bot` has their blocking forms.
"""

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
from katacy.search.steps import Steps

SCORING_VISITS = 100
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


def run_search(
    search: Search,
    game: Game,
    settings: Settings,
    *,
    ownership: bool = False,
    limits: Limits | None = None,
) -> Steps[Analysis]:
    """`Search.run` as a generator. Closing it stops the search."""
    try:
        yield search.start(game, settings, ownership=ownership, limits=limits)
    finally:
        search.stop(wait=False)
    analysis = search.analysis(ownership=ownership)
    assert analysis is not None
    return analysis


def impartial_search(
    search: Search, game: Game, settings: Settings, limits: Limits
) -> Steps[Analysis]:
    """A search with ownership, and with nothing that favours either player."""
    return run_search(search, game, settings.updated(_IMPARTIAL), ownership=True, limits=limits)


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


def dead_stones(search: Search, game: Game, settings: Settings) -> Steps[list[Vertex]]:
    """The stones that would be taken off the board before it is counted."""
    if game.is_void:
        return []
    if counts_as_it_stands(game):
        stones, area = game.stones(), game.scoring_area()
        dead = (stones != 0) & (area != 0) & (area != stones)
    else:
        analysis = yield from impartial_search(search, game, settings, Limits(SCORING_VISITS))
        dead = dead_by_ownership(game, white_ownership(analysis))
    return [(x, y) for y, x in np.argwhere(dead).tolist()]


def final_score(search: Search, game: Game, settings: Settings) -> Steps[float]:
    """White's margin: counted if play has ended on a settled board, or else estimated."""
    if game.is_void:
        return 0.0
    if counts_as_it_stands(game):
        return game.white_score()
    if game.is_over or game.is_stopped:
        analysis = yield from impartial_search(search, game, settings, Limits(SCORING_VISITS))
        white = white_ownership(analysis)
        count = count_board(game, dead_by_ownership(game, white))
        if _is_settled(count, white):
            return count.white_score
    return (yield from _estimated_score(search, game, settings))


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


def _estimated_score(search: Search, game: Game, settings: Settings) -> Steps[float]:
    """Networks estimate small leads best, so this moves the komi until the game is nearly even."""
    even, lead = game.copy(), 0.0
    for _ in range(4):
        analysis = yield from impartial_search(search, even, settings, Limits(SCORING_VISITS // 2))
        rest = analysis.root.lead * (1 if game.player == Color.WHITE else -1)
        lead = rest + game.rules.komi - even.rules.komi
        if abs(rest) < 2:
            break
        even.set_komi(min(max(game.rules.komi - round(lead), -MAX_KOMI), MAX_KOMI))
    if (game.rules.komi % 1 == 0) != game.rules.button:
        return float(round(lead))
    return math.floor(lead) + 0.5
