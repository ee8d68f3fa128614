"""Rows from quick games between random networks, and settings for tiny runs."""

import functools
import gzip
from importlib.util import find_spec

import numpy as np
from outside import unavailable
from random_network import random_network

from katacy.core.settings import Settings
from katacy.dataio.rows import join_rows, write_rows
from katacy.neuralnet.backends.load import load_backend
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.evaluator import Evaluator
from katacy.neuralnet.format.writer import encode_network
from katacy.search.pool import SearchPool
from katacy.search.steps import run_steps
from katacy.selfplay.game import SelfPlayer

GAMES = {
    "bSizes": "4 5",
    "allowRectangleProb": 0.3,
    "maxVisits": 6,
    "cheapSearchProb": 0,
    "reduceVisits": False,
    "maxMovesPerGame": 20,
    "komiMean": 0.5,
    "backend": "cpu",
}
TINY = {
    "architecture": "b2c8",
    "batchSize": 16,
    "samplesPerEpoch": 160,
    "warmupSamples": 32,
    "heldOutProp": 0.2,
    "trainThreads": 1,
    "trainDevice": "cpu",
}


def needs(*packages):
    for name in packages:
        if find_spec(name) is None:
            unavailable(f"needs the package {name}")


def overrides(*tables, **more):
    values = {key: value for table in (*tables, more) for key, value in table.items()}
    return "-override-config", ",".join(f"{key}={value}" for key, value in values.items())


@functools.cache
def network_bytes(seed=0):
    return gzip.compress(encode_network(random_network(15, seed=seed)))


def self_player(seed=0, network=None, **changes):
    settings = Settings(GAMES | {"searchRandSeed": seed} | changes)
    backend = load_backend(
        "net", BackendOptions("cpu", threads=1), content=network or network_bytes()
    )
    pool = SearchPool(Evaluator(backend, settings))
    return SelfPlayer(settings, lambda: pool, np.random.default_rng(seed))


@functools.cache
def some_rows(seed, games=5):
    player = self_player(seed)
    return join_rows([run_steps(player.play()).rows for _ in range(games)])


def write_data(folder, files=3):
    folder.mkdir(parents=True, exist_ok=True)
    for seed in range(files):
        write_rows(folder / f"2026010{seed + 1}-000000.000000.npz", some_rows(seed))
    return folder
