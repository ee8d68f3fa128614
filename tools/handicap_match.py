"""Measure what the handicap settings do to a network's results against itself.

Each round plays three games from one seed: with the dynamic `playoutDoublingAdvantage` for
neither player, for White alone, and for Black alone. Nobody resigns.
"""

import argparse
import math
from statistics import fmean, stdev

from katacy.core.settings import Settings
from katacy.engine.catalog import find_network
from katacy.engine.loading import load_engine
from katacy.game.game import Game
from katacy.game.handicap import handicap_start
from katacy.game.rules import parse_rules
from katacy.game.vertex import Color
from katacy.play.bot import Bot
from katacy.play.games import play_games
from katacy.search.pool import SearchPool
from katacy.search.steps import Steps

_MOST_MOVES_A_POINT = 3


def white_margin(
    pool: SearchPool, game: Game, usual: Settings, user: Color | None
) -> Steps[tuple[Color | None, float]]:
    """Play `game` out with only `user` adapting to the handicap. Returns it and White's score."""
    plain = usual.updated({"dynamicPlayoutDoublingAdvantageCapPerOppLead": 0})
    bots = {color: Bot(pool) for color in Color}
    while not game.is_over and len(game.moves) < _MOST_MOVES_A_POINT * game.width * game.height:
        settings = usual if game.player == user else plain
        decision = yield from bots[game.player].choose_move_steps(game, settings)
        game.play(game.player, decision.move)
    return user, (yield from bots[Color.WHITE].final_score_steps(game, plain))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=find_network)
    parser.add_argument("--rounds", type=int, default=20, help="at least 2")
    parser.add_argument("--visits", type=int, default=16)
    parser.add_argument("--size", type=int, default=13)
    parser.add_argument("--stones", type=int, default=4)
    flags = parser.parse_args()
    side = flags.size
    start = handicap_start(flags.stones, side, side, parse_rules("chinese"), None)
    first_position = Game(side, side, start.rules, stones=start.stones, first_player=Color.WHITE)
    margins: dict[Color | None, list[float]] = {user: [] for user in (None, *Color)}
    for seed in range(max(flags.rounds, 2)):
        usual = Settings({"maxVisits": flags.visits, "numSearchThreads": 1, "searchRandSeed": seed})
        pool = load_engine(flags.model, usual).pool  # The seed also picks the network's symmetries.
        games = [white_margin(pool, first_position.copy(), usual, user) for user in margins]
        for user, margin in play_games(games, len(games)):
            margins[user].append(margin)
    for user, found in margins.items():
        name, wins = user.name.title() if user else "Neither", sum(one > 0 for one in found)
        line = f"{name}: White won {wins} of {len(found)}, by a mean of {fmean(found):+.1f} points"
        if user is not None:
            sign = 1 if user == Color.WHITE else -1
            gains = [sign * (a - b) for a, b in zip(found, margins[None], strict=True)]
            error = stdev(gains) / math.sqrt(len(gains))
            line += f"; {name} gains {fmean(gains):+.1f}, with a standard error of {error:.1f}"
        print(line)


if __name__ == "__main__":
    main()
