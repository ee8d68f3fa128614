"""Count how often we choose KataGo's best move, and how often KataGo does under another seed.

POSITIONS is a text file with one 19x19 position on each line: GTP moves from the empty board,
Black first. Every answer is added to ANSWERS as a line of JSON, and a later run skips the
searches that it finds there.
"""

import argparse
import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path

CONFIG = """
rules = chinese
numSearchThreads = 1
maxVisits = {visits}
searchRandSeed = {seed}
nnRandSeed = {seed}
chosenMoveTemperature = 0
chosenMoveTemperatureEarly = 0
allowResignation = false
resignThreshold = -1
ponderingEnabled = false
logAllGTPCommunication = false
logSearchInfo = false
logToStderr = false
"""
PLAYERS = ("katago-1", "katago-2", "katacy")

Answers = dict[tuple[str, str], str]
"""The best move, by player and position."""


def ask(engine: "subprocess.Popen[str]", command: str) -> str:
    """Send one GTP command and return its reply."""
    assert engine.stdin and engine.stdout
    print(command, file=engine.stdin, flush=True)
    reply = ""
    while (line := engine.stdout.readline()).strip():
        reply += line
    if not reply.startswith("="):
        sys.exit(f"{engine.args!r} answered {command!r} with {reply!r}")
    return reply[1:].strip()


def best_move(engine: "subprocess.Popen[str]", position: str) -> str:
    moves = position.split()
    for command in ("boardsize 19", "clear_board", "komi 7.5", "clear_cache"):
        ask(engine, command)
    for turn, move in enumerate(moves):
        ask(engine, f"play {'bw'[turn % 2]} {move}")
    return ask(engine, f"kata-search_analyze {'bw'[len(moves) % 2]}").split()[-1].upper()


def read_answers(args: argparse.Namespace) -> Answers:
    """The answers so far for this network and number of visits."""
    lines = args.answers.read_text().splitlines() if args.answers.exists() else []
    return {
        (row["player"], row["position"]): row["move"]
        for row in map(json.loads, lines)
        if (row["model"], row["visits"]) == (args.model.name, args.visits)
    }


def search_all(args: argparse.Namespace, player: str, positions: list[str]) -> None:
    program = [sys.executable, "-P", "-m", "katacy"] if player == "katacy" else [args.katago]
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "gtp.cfg")
        config.write_text(CONFIG.format(visits=args.visits, seed=player))
        command = [*program, "gtp", "-model", args.model, "-config", config]
        pipe = subprocess.PIPE
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as engine:
            for done, position in enumerate(positions, 1):
                row = {"player": player, "model": args.model.name, "visits": args.visits}
                row |= {"move": best_move(engine, position), "position": position}
                with args.answers.open("a") as file:
                    print(json.dumps(row), file=file)
                print(f"{player}: {done} of {len(positions)}", end="\r", file=sys.stderr)


def report(answers: Answers, positions: list[str]) -> None:
    for one, other in (PLAYERS[:2], PLAYERS[::2], PLAYERS[1:]):
        both = [p for p in positions if (one, p) in answers and (other, p) in answers]
        if both:
            same = sum(answers[one, p] == answers[other, p] for p in both)
            share = same / len(both)
            margin = 1.96 * math.sqrt(share * (1 - share) / len(both))
            print(f"{one} and {other}: {same} of {len(both)}, {share:.1%} +- {margin:.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("katago", type=Path, help="a KataGo executable")
    parser.add_argument("model", type=Path)
    parser.add_argument("positions", type=Path)
    parser.add_argument("answers", type=Path)
    parser.add_argument("--visits", type=int, default=400)
    parser.add_argument("--players", nargs="*", choices=PLAYERS, default=PLAYERS)
    args = parser.parse_args()
    positions = [line for line in args.positions.read_text().splitlines() if line.strip()]
    for player in args.players:
        answers = read_answers(args)
        if missing := [p for p in positions if (player, p) not in answers]:
            search_all(args, player, missing)
    report(read_answers(args), positions)


if __name__ == "__main__":
    main()
