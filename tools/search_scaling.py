"""Measure the search alone, over a backend that costs nothing: threads, memory and tree size."""

import argparse
import statistics
import time

from katacy.core.machine import usable_cores
from katacy.core.settings import Settings
from katacy.game.game import Game
from katacy.game.rules import parse_rules
from katacy.game.vertex import parse_vertex
from katacy.neuralnet.backends.synthetic import SyntheticBackend
from katacy.neuralnet.evaluator import Evaluator
from katacy.search.limits import Limits
from katacy.search.pool import SearchPool
from katacy.search.search import Search

OPENING = "Q16 D4 Q3 D16 R5 C14 F17 O17 R14 K16 C3 D3 C4 C5 B5 C6 B6 C7"
SETTINGS = Settings({"searchRandSeed": "scaling", "maxMemoryMB": 2000})


def opening() -> Game:
    game = Game(19, 19, parse_rules("chinese"))
    for move in OPENING.split():
        game.play(game.player, parse_vertex(move, 19, 19))
    return game


def new_search() -> Search:
    return Search(
        SearchPool(Evaluator(SyntheticBackend(callers=usable_cores(), batch_size=4), SETTINGS))
    )


def playout_rate(search: Search, threads: int, playouts: int, ownership: bool = False) -> float:
    """Playouts a second, while adding this many to the tree."""
    settings = SETTINGS.updated({"numSearchThreads": threads})
    began = time.perf_counter()
    search.start(opening(), settings, ownership=ownership, limits=Limits(playouts=playouts))
    search.wait()
    return search.playouts / (time.perf_counter() - began)


def compare_threads(playouts: int, repeats: int) -> None:
    counts = sorted({1, min(2, usable_cores()), usable_cores()})
    runs = [[playout_rate(new_search(), n, playouts) for n in counts] for _ in range(repeats)]
    for i, threads in enumerate(counts):
        rate = statistics.median(run[i] for run in runs)
        ratio = statistics.median(run[i] / run[0] for run in runs)
        print(f"{threads} threads: {rate:.0f} playouts/s, {ratio:.2f} times one thread")


def rate_around(search: Search, nodes: int, ownership: bool) -> float:
    """Grow the tree nearly to `nodes`, and time one thread as it adds the rest and as many more."""
    span = min(nodes // 2, 25_000)
    while (missing := nodes - span - search.node_count) > 0:
        playout_rate(search, 0, missing + 1, ownership)
    return playout_rate(search, 1, 2 * span, ownership)


def compare_sizes(nodes: int, ownership: bool) -> None:
    small = statistics.median(rate_around(new_search(), 10_000, ownership) for _ in range(5))
    search = new_search()
    large = rate_around(search, nodes, ownership)
    size = search.evaluator.arena.reserved_bytes / search.node_count
    print(
        f"ownership {str(ownership).lower()}: {size:.0f} bytes a node; {small:.0f} playouts/s at"
        f" 10000 nodes and {large:.0f} at {nodes}, a factor of {small / large:.2f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--playouts", type=int, default=20_000, help="for comparing threads")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--nodes", type=int, default=1_000_000, help="in the large tree; 0 skips")
    args = parser.parse_args()
    compare_threads(args.playouts, args.repeats)
    for ownership in (False, True) if args.nodes else ():
        compare_sizes(args.nodes, ownership)


if __name__ == "__main__":
    main()
