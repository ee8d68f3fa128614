"""As in observers.py, for self-play, training and the loop."""

import json
import zlib
from concurrent.futures import Future
from contextlib import closing, suppress
from types import SimpleNamespace
from unittest import mock

import numpy as np
from observers import random_backend, scratch
from searching import real_backend
from training_rows import GAMES, TINY, needs, network_bytes, some_rows, write_data

from katacy.core.errors import KatacyError
from katacy.core.settings import Settings
from katacy.dataio.row_files import Catalog
from katacy.dataio.rows import join_rows, write_rows
from katacy.dataio.sgf import format_sgf
from katacy.neuralnet.evaluator import Evaluator
from katacy.play.match.gating import challenge
from katacy.search.pool import SearchPool
from katacy.search.steps import run_steps
from katacy.selfplay.game import FinishedGame, SelfPlayer
from katacy.selfplay.openings import Openings
from katacy.selfplay.source import LocalSource
from katacy.selfplay.store import Store
from katacy.selfplay.workers import RaySource
from katacy.trainer.loop.ladder import Ladder

_GAMES = GAMES | {"searchRandSeed": "tests", "maxMemoryMB": 50}


def _checksum(arrays):
    return zlib.crc32(b"".join(np.asarray(array).tobytes() for array in arrays))


def openings(changes, network=random_backend):
    settings = Settings(_GAMES | {"bSizes": "5 7", "hasButtons": "false"} | changes)
    pool, random = SearchPool(Evaluator(network(), settings)), np.random.default_rng(0)
    drawn = Openings(settings)
    games = [run_steps(drawn.draw(pool, drawn.draw_size(random), random)) for _ in range(4)]
    return [(game.rules, format_sgf(game, {})) for game in games]


def games(changes, network=random_backend):
    settings = Settings(_GAMES | {"maxVisits": 16, "maxMovesPerGame": 12} | changes)
    pool = SearchPool(Evaluator(network(), settings))
    game = run_steps(SelfPlayer(settings, lambda: pool, np.random.default_rng(0)).play())
    return game.sgf, _checksum(game.rows.values())


def judged_openings(changes):
    """With a network that can tell an even komi."""
    return openings(changes, real_backend)


def judged_games(changes):
    return games(changes, real_backend)


def games_at_once(changes):
    """How many games have been opened when the first one comes back from a wait."""
    player, opened, done = mock.Mock(), [], Future()
    done.set_result(None)

    def game(*_):
        yield done
        opened.append(player.play.call_count)
        raise KatacyError("enough")

    player.play.side_effect = game
    with (
        mock.patch("katacy.selfplay.source.SelfPlayer", return_value=player),
        closing(LocalSource(Settings(_GAMES | changes))) as source,
        suppress(KatacyError),
    ):
        source.use("net", network_bytes())
        source.take(60)
    return opened[0]


def workers(changes):
    """The actors that are started on a cluster of four cores."""
    ray = mock.Mock(cluster_resources=lambda: {"CPU": 4.0})
    RaySource(ray, Settings(changes)).use("net", b"")
    return ray.remote.return_value.options.return_value.remote.call_count


def row_files(changes):
    with scratch() as folder:
        store = Store(folder, Settings(changes))
        for seed in range(3):
            store.add(FinishedGame(some_rows(seed), ""))
        store.flush()
        return len(list(folder.glob("data/*")))


def _training(folder, settings, teacher=None):
    needs("torch")
    from katacy.trainer.ranks import Ranks
    from katacy.trainer.runs import open_training

    return open_training(folder, settings, Ranks(settings), teacher=teacher)


def training(changes, taught=False):
    """The size of the window, and the exported weights after an epoch."""
    settings = Settings(TINY | {"batchSize": 8, "samplesPerEpoch": 24} | changes)
    with scratch() as folder:
        run = _training(folder, settings, folder / "net.bin.gz" if taught else None)
        catalog = Catalog([write_data(folder / "data")])
        figures = run.run_epoch(catalog, settings["samplesPerEpoch"], len)
    return figures["window"], _checksum(run.averaged.parameters())


def teaching(changes):
    return training({"backend": "cpu"} | changes, taught=True)


def trainer_process(changes):
    """The trainer's device and threads, or why it will not start."""
    needs("torch")
    import torch

    from katacy.trainer.ranks import Ranks

    try:
        return Ranks(Settings(TINY | changes)).device, torch.get_num_threads()
    except KatacyError as refusal:
        return str(refusal)
    finally:
        torch.set_num_threads(1)


def files_shuffled(changes):
    """How many files of rows are read for an epoch's first step."""
    needs("torch")
    from katacy.trainer.window import Epoch

    with scratch() as folder:
        for index in range(3):
            write_rows(folder / f"{index}.npz", join_rows([some_rows(0)] * 5))
        catalog = Catalog([folder])
        epoch = Epoch(spy := mock.Mock(wraps=catalog), catalog.scan(), [0], Settings(changes))
        list(epoch.steps(0, 1))
        return spy.read.call_count


def generation(changes):
    """Its rows, and whether its network is accepted after scoring 25% in the rating match."""
    needs("torch")
    from katacy.trainer.loop import generations

    settings = Settings(TINY | {"samplesPerEpoch": 16, "rowsPerGeneration": 10} | changes)
    game = FinishedGame(some_rows(0), "")
    source = SimpleNamespace(use=lambda *_: None, pause=lambda: None, take=lambda _: [game])
    with (
        scratch() as folder,
        mock.patch.object(generations, "challenge", return_value=[0, 0, 0, 1]),
        mock.patch.object(generations, "draw_curves"),
    ):
        ladder, catalog = Ladder(folder), Catalog([folder / "data"])
        run = _training(folder / "train", settings)
        generations.Generations(folder, ladder, run, catalog, source, settings).advance(list)
    return ladder.rungs[-1].rows, ladder.best is ladder.rungs[-1]


def rating_match(changes):
    """The number of games, and the players as the match's journal describes them."""
    small = {"bSizes": "3", "ratingGames": 2, "ratingVisits": 1, "backend": "cpu"}
    with scratch() as folder:
        model = folder / "net.bin.gz"
        scores = challenge(model, model, folder / "match", Settings(small | changes))
        header = json.loads((folder / "match" / "match.jsonl").read_text().splitlines()[0])
    return len(scores), json.dumps(header).replace(folder.name, "")
