"""A GTP engine that plays any legal move outside its own eyes: the floor for a new network.

katacy match ... -player random -command "python tools/random_player.py"
"""

import random
import sys

from katacy.game.game import Game
from katacy.game.vertex import Vertex, format_vertex, parse_color, parse_vertex
from katacy.search.points import beside


def choose(game: Game) -> Vertex:
    is_open = beside(game.stones() != game.player)
    return random.choice([m for m in game.legal_moves() if m and is_open[m[::-1]]] or [None])


def main() -> None:
    game = Game()
    for line in sys.stdin:
        reply = ""
        match line.split():
            case ["boardsize", side]:
                game = Game(int(side))
            case ["clear_board"]:
                game = Game(game.width)
            case ["play", color, vertex]:
                game.play(parse_color(color), parse_vertex(vertex, game.width, game.height))
            case ["genmove", color]:
                game.set_player(parse_color(color))
                game.play(game.player, move := choose(game))
                reply = format_vertex(move, game.height)
        print(f"= {reply}\n", flush=True)


if __name__ == "__main__":
    main()
