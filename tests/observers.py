"""Small, repeatable uses of the product. Each takes settings, and returns what came of them."""

import gzip
import io
import os
import re
import tempfile
from contextlib import contextmanager
from functools import cache, partialmethod
from pathlib import Path
from unittest import mock

from diagrams import game_from, play
from fake_device import FakeGpu
from random_network import random_network
from running import Analyst, katacy, query
from searching import SEEDED, empty_game, real_backend
from training_rows import needs, network_bytes, overrides

from katacy.core.errors import KatacyError
from katacy.core.settings import Settings
from katacy.core.sync import Timer
from katacy.engine.loading import LoadedEngine
from katacy.game.vertex import Color
from katacy.neuralnet.backends.gpu import loading
from katacy.neuralnet.backends.load import load_backend
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.backends.synthetic import SyntheticBackend
from katacy.neuralnet.evaluator import Evaluator
from katacy.neuralnet.format.writer import encode_network
from katacy.play.bot import Bot
from katacy.play.clock import Clock
from katacy.protocols.gtp import commands, dispatch, playing
from katacy.protocols.gtp.protocol import Connection
from katacy.protocols.gtp.session import Session
from katacy.search.limits import Limits
from katacy.search.pool import SearchPool
from katacy.search.search import Search

QUICK = SEEDED.updated({"maxVisits": 4, "backend": "cpu"})
_EXACT = BackendOptions("cpu", cpu_precision="fp32", threads=1)


@contextmanager
def scratch():
    """An empty folder but for a network, `net.bin.gz`."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "net.bin.gz").write_bytes(network_bytes())
        yield Path(folder)


@cache
def random_backend(human=False):
    content = gzip.compress(encode_network(random_network(15, seed=int(human), human=human)))
    return load_backend("net", _EXACT, content=content)


def backend(changes):
    """What runs the network, on a machine where each GPU backend finds two devices."""
    with scratch() as folder:
        model = folder / "net.bin.gz"
        devices = [FakeGpu(model, index=index, name=f"GPU {index}") for index in range(2)]
        settings = Settings(changes)
        with mock.patch.object(loading, "find_devices", return_value=devices):
            loaded = load_backend(model, BackendOptions.of(settings))
    return loaded.description, Evaluator(loaded, SEEDED).batch_size(19, 19)


def onnx_backend(changes):
    """The same on a machine where Core ML and OpenVINO each find two devices."""
    needs("onnx", "onnxruntime")
    from fake_providers import FakeProviders

    with scratch() as folder, FakeProviders("coreml", "openvino"):
        options = BackendOptions.of(Settings(changes | {"nnMaxBatchSize": 1}))
        return load_backend(folder / "net.bin.gz", options).description


def backend_or_refusal(changes):
    try:
        return backend(changes)
    except KatacyError as refusal:
        return str(refusal)


def _session(changes, source, sink):
    settings = QUICK.updated(changes)
    session = Session(Connection(source, sink), settings, {})
    session.loading.set_result(LoadedEngine([random_backend()], settings, [Path("net")]))
    return session


def gtp(script):
    """The replies to these commands, which are parted by semicolons."""

    def observe(changes):
        sink = io.BytesIO()
        session = _session(changes, io.BytesIO(script.replace(";", "\n").encode()), sink)
        dispatch.serve(session, session.connection.next_request())
        assert b"\n?" not in b"\n" + sink.getvalue(), sink.getvalue()
        return sink.getvalue()

    return observe


def pondering(changes):
    """The visits that a GTP engine makes while its controller is silent."""
    reading, writing = os.pipe()
    with open(reading, "rb") as source, open(writing, "wb") as controller:
        session = _session({"maxVisitsPondering": 30} | changes, source, io.BytesIO())
        play(session.game, "D4")
        playing.ponder(session)
        session.bot.search.wait()
        controller.close()
        assert session.connection.next_request() is None
    return session.bot.search.visits


def analyzing(changes):
    """The report of a `kata-analyze` whose search is cut off at 100 visits."""
    session = _session(changes, io.BytesIO(), io.BytesIO())
    session.restart((5, 5))
    play(session.game, "B2 C4")
    session.connection = controller = mock.Mock()

    def has_input(within_s=None):
        return within_s is not None and session.bot.search.wait() and controller.stream.called

    controller.has_input = has_input
    with mock.patch.object(Search, "start", partialmethod(Search.start, limits=Limits(100))):
        commands.COMMANDS["kata-analyze"](session, "1")
    return controller.stream.call_args.args


def process(subcommand, stdin):
    """The lines that a command writes to each stream and file, with their numbers left out."""

    def observe(changes):
        with scratch() as folder:
            small = {"backend": "cpu", "maxVisits": 4, "numSearchThreads": 1, "searchRandSeed": 1}
            flags = "-model", "net.bin.gz", *overrides(small, changes)
            run = katacy(subcommand, *flags, stdin=stdin, cwd=folder)
            assert run.returncode == 0 and "\nIgnoring" not in f"\n{run.stderr}", run.stderr
            logs = {str(log.relative_to(folder)): log.read_text() for log in folder.rglob("*.log")}
        texts = {"stdout": run.stdout, "stderr": run.stderr} | logs
        return {
            re.sub(r"[\dA-F]+", "", f"{place.upper()} {line}")
            for place, text in texts.items()
            for line in text.splitlines()
        }

    return observe


def overtaking(changes):
    """Whether a short query is answered while a long one before it goes on reporting."""
    with scratch() as folder, Analyst(folder / "net.bin.gz", overrides(changes)[1]) as engine:
        long = query("long", maxVisits=10**8, reportDuringSearchEvery=0.02)
        engine.send(long, query("short", maxVisits=1))
        return any(engine.read()["id"] == "short" for _ in range(40))


def _summary(analysis):
    moves = [(one.move, one.values, one.selection_value, one.lcb) for one in analysis.moves]
    return analysis.root, moves


def search(make_game, *, real=False, human=False, visits=150):
    """The results of a search, and of one that inherits its tree after the best move."""

    def observe(changes):
        settings = SEEDED.updated({"maxVisits": visits} | changes)
        main = real_backend() if real else random_backend()
        searcher = Search(
            SearchPool(Evaluator(main, settings, random_backend(True) if human else None))
        )
        first = searcher.run(game := make_game(), settings)
        game.play(game.player, first.moves[0].move)
        return _summary(first), _summary(searcher.run(game, settings))

    return observe


def memory(changes):
    """Whether a search with large nodes had to prune its tree."""
    settings = SEEDED.updated({"maxVisits": 10_000} | changes)
    searcher = Search(SearchPool(Evaluator(SyntheticBackend(), settings)))
    searcher.start(empty_game(19), settings, ownership=True)
    searcher.wait()
    return searcher.prunings > 0


def cached(changes):
    """The evaluations that two searches of one position need."""
    settings = SEEDED.updated(changes)
    evaluator = Evaluator(SyntheticBackend(), settings)
    for _ in range(2):
        Search(SearchPool(evaluator)).run(empty_game(), settings)
    return evaluator.evaluations


def _timed_bot(settings, batch_size=1):
    timer = Timer(simulated=True)
    synthetic = SyntheticBackend(timer=timer, seconds=0.01, batch_size=batch_size)
    return Bot(SearchPool(Evaluator(synthetic, settings), timer))


def timed(clock=None):
    """The visits for a move and for pondering, when an evaluation takes 0.01 simulated seconds."""

    def observe(changes):
        settings = SEEDED.updated({"maxVisits": 2000, "maxVisitsPondering": 500} | changes)
        bot, game = _timed_bot(settings), play(empty_game(), "B1")
        visits = bot.choose_move(game, settings, clock=clock and Clock(clock)).analysis.root.visits
        bot = _timed_bot(settings)
        bot.ponder(game, settings)
        bot.search.wait()
        return visits, bot.search.visits

    return observe


def batched(changes):
    """A search with several leaves in flight. On one core, even that is repeatable."""
    settings = SEEDED.updated({"maxVisits": 500, "numSearchThreads": 0} | changes)
    searcher = _timed_bot(settings, batch_size=16).search
    return _summary(searcher.run(empty_game(), settings))


def decisions(make_game, turns=1, *, real=True, visits=20, passes=False):
    """What the player decides in these turns, against one who plays anywhere, or passes."""

    def observe(changes):
        settings, game, seen = SEEDED.updated({"maxVisits": visits} | changes), make_game(), []
        bot = Bot(SearchPool(Evaluator(real_backend() if real else random_backend(), settings)))
        for _ in range(turns):
            chosen = bot.choose_move(game, settings)
            seen.append((chosen.move, chosen.resigns, chosen.delay_s, chosen.analysis.root))
            game.play(game.player, chosen.move)
            game.play(game.player, None if passes else game.legal_moves()[0])
        return seen

    return observe


def raw_network(text, rules):
    """The reply to `kata-raw-nn` for a diagram."""

    def observe(changes):
        session = _session(changes, io.BytesIO(), io.BytesIO())
        session.replace_game(game_from(text, rules))
        return commands.COMMANDS["kata-raw-nn"](session, "0")

    return observe


def opening():
    return play(empty_game(5, komi=0.5), "B2 C4")


def mirrored():
    game = empty_game(9)
    for x, y in [(x, y) for y in (1, 3) for x in range(7)]:
        game.play(Color.BLACK, (x, y))
        game.play(Color.WHITE, (8 - x, 8 - y))
    return game


def diagram(text, rules, moves="", komi=6.5, **options):
    return lambda: game_from(text, rules, moves, komi, **options)
