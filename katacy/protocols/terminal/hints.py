"""The moves to suggest to the user."""

from katacy.core.settings import Settings
from katacy.game.game import Game
from katacy.search.limits import Limits
from katacy.search.results.analysis import MoveAnalysis
from katacy.search.root.preparation import Restriction
from katacy.search.search import Search


def best_moves(search: Search, game: Game, settings: Settings, count: int) -> list[MoveAnalysis]:
    """From one to `count` moves, the best first, each with its own win rate and lead.

    If the search visits too few moves, the policy's likeliest others are added and evaluated.
    """
    analysis = search.run(game, settings)
    if analysis.root.visits <= count or not analysis.moves:
        analysis = search.analysis(min_moves=count) or analysis
    moves = []
    for one in analysis.moves[:count]:
        if not one.values.visits:
            only = Restriction(game.player, (one.move,), until_depth=1, allow=True)
            visited = search.run(game, settings, restrictions=[only], limits=Limits(2)).moves
            one = visited[0] if visited else one
        moves.append(one)
    return moves
