"""Measure the analysis engine's evaluations a second, in turns with those of `katacy benchmark`.

Each query asks for every turn of a stored 19x19 game, from an empty cache. The time covers
reading the query, searching and writing the replies.
"""

import argparse
import io
import itertools
import json
import os
import time
from collections.abc import Iterator

from evaluation_rate import Benchmark, Work

from katacy.core.settings import Settings
from katacy.core.settings.config import load_settings
from katacy.engine.catalog import find_network
from katacy.engine.loading import LoadedEngine, load_engine
from katacy.neuralnet.stored_games import GAMES
from katacy.protocols.analysis.output import Output
from katacy.protocols.analysis.requests import RequestReader
from katacy.protocols.analysis.scheduler import Scheduler
from katacy.search.stream import ANALYSIS_DEFAULTS

SIDE = 19


def whole_game_query(game: str, visits: int) -> str:
    """`game` is vertices with spaces between them, starting with Black's."""
    moves = list(zip(itertools.cycle("BW"), game.split()))
    query = {
        "id": "game",
        "moves": moves,
        "rules": "chinese",
        "boardXSize": SIDE,
        "boardYSize": SIDE,
        "maxVisits": visits,
        "analyzeTurns": list(range(len(moves) + 1)),
    }
    return json.dumps(query) + "\n"


def answer(engine: LoadedEngine, settings: Settings, query: str) -> Work:
    """Run the query through the parts that `serve_analysis` connects, and discard the replies."""
    engine.evaluator.clear_cache()
    evaluations = engine.evaluator.evaluations
    began_s, began_cpu_s = time.perf_counter(), time.process_time()
    with open(os.devnull, "wb") as sink:
        output = Output(sink.fileno(), settings)
        scheduler = Scheduler(engine.pool, output, settings["numAnalysisThreads"])
        output.start(on_broken=scheduler.abort)
        RequestReader(engine, settings, scheduler, output).read(io.StringIO(query))
        scheduler.close()
        scheduler.run()
        output.drain()
        output.close()
    evaluations = engine.evaluator.evaluations - evaluations
    if not evaluations:
        raise SystemExit("the engine refused the query")
    return Work(evaluations, time.perf_counter() - began_s, time.process_time() - began_cpu_s)


def analyse(
    engine: LoadedEngine, settings: Settings, queries: Iterator[str], seconds: float
) -> Work:
    """Answer one query after another for at least this long, and print the rate."""
    work = Work()
    while work.seconds < seconds:
        work.add(answer(engine, settings, next(queries)))
    print(f"Analysis: {work}", flush=True)
    return work


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("--visits", type=int, default=10, help="for each position")
    parser.add_argument("--seconds", type=float, default=10, help="for each side of a round")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--override-config", action="append", default=[], metavar="KEY=VALUE")
    flags = parser.parse_args()
    settings, _ = load_settings(overrides=flags.override_config)
    model = find_network(flags.model)
    benchmark = Benchmark(model, settings, (SIDE, SIDE))
    settings = settings.with_defaults(ANALYSIS_DEFAULTS)
    engine = load_engine(model, settings)
    queries = itertools.cycle(whole_game_query(game, flags.visits) for game in GAMES[SIDE])
    analysed, benchmarked = Work(), Work()
    for _ in range(flags.rounds):
        analysed.add(analyse(engine, settings, queries, flags.seconds))
        benchmarked.add(benchmark.run(flags.seconds))
    print(f"Analysis's share of the benchmark's rate: {analysed.compared_with(benchmarked)}")


if __name__ == "__main__":
    main()
