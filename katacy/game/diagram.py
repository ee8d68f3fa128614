"""A game's position as text."""

import json

from katacy.game.game import Game
from katacy.game.vertex import COLUMN_LETTERS, Color

_SIGNS = ".XO"


def draw_board(game: Game) -> str:
    """The board with coordinates. The last three moves are numbered, the latest highest."""
    numbers = {move.vertex: str(number) for number, move in enumerate(game.moves[-3:], 1)}
    lines = ["   " + " ".join(COLUMN_LETTERS[: game.width])]
    for y, row in enumerate(game.stones()):
        points = (_SIGNS[color] + numbers.get((x, y), " ") for x, color in enumerate(row))
        lines.append(f"{game.height - y:2} {''.join(points)}".rstrip())
    return "\n".join(lines)


def describe_game(game: Game) -> str:
    """The board with the player to move, the rules and the captures, as `showboard` gives it."""
    rules = {**game.rules.to_json(), "komi": game.rules.komi}
    lines = [
        f"MoveNum: {len(game.moves)} HASH: {game.situation_hash():032X}",
        draw_board(game),
        f"Next player: {game.player.name.title()}",
    ]
    if game.phase:
        lines.append(f"Game phase: {game.phase}")
    lines.append(f"Rules: {json.dumps(rules, sort_keys=True, separators=(',', ':'))}")
    if game.handicap_bonus:
        lines.append(f"Handicap bonus score: {game.handicap_bonus}")
    lines += [f"{color.letter} stones captured: {game.lost_stones(color)}" for color in Color]
    return "\n".join(lines)
