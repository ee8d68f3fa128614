import gzip
import json

from diagrams import at, game_from
from outside import shared_file

from katacy.game.game import Game
from katacy.game.vertex import Move, parse_color, parse_vertex


def position_of(query, turn):
    size = query["boardXSize"], query["boardYSize"]
    stones, moves = (
        [Move(parse_color(color), parse_vertex(text, *size)) for color, text in query.get(key, [])]
        for key in ("initialStones", "moves")
    )
    game = Game(*size, stones=stones)
    for move in moves[:turn]:
        game.play(*move)
    return game


def test_hashes_equal_those_of_katagos_analysis_engine():
    with gzip.open(shared_file("conformance/analysis.json.gz")) as file:
        record = json.load(file)
    answers = [answer for answer in record["answers"] if "rootInfo" in answer]
    assert len(answers) > 20
    for answer in answers:
        text = next(text for text in record["queries"] if json.dumps(answer["id"]) in text)
        game = position_of(json.loads(text), answer["turnNumber"])
        game.set_player(parse_color(answer["rootInfo"]["currentPlayer"]))
        hashes = [f"{game.situation_hash(symmetry):032X}" for symmetry in range(8)]
        assert hashes[0] == answer["rootInfo"]["thisHash"]
        assert min(hashes) == answer["rootInfo"]["symHash"]


def test_a_symmetry_hashes_like_the_turned_game_with_its_ko():
    game = game_from(".XO..\nXO.O.\n.XO..", moves="C2")
    turned = game_from("...\n.O.\nO.O\nXOX\n.X.", moves="B3")
    assert not turned.is_legal(at(turned, "B2"))
    assert game.situation_hash(6) == turned.situation_hash() != game.situation_hash()
