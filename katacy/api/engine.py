"""A loaded network, with the search over it."""

import os
import warnings
from collections.abc import Callable, Generator, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import chain, tee
from typing import Self

import numpy as np

from katacy.api.arguments import iterable, path_of
from katacy.api.log import EngineLog
from katacy.api.position import (
    Position,
    checked_position,
    game_of,
    history_of,
    noticed,
    position_at,
)
from katacy.api.results import Analysis, Evaluations, analysis_of, evaluations_of
from katacy.api.snapshot import Line
from katacy.core.errors import KatacyError
from katacy.core.settings import SECTIONS, Settings, find_setting
from katacy.core.settings.config import load_settings
from katacy.core.settings.schema import Mode
from katacy.dataio.records import read_record
from katacy.engine.catalog import STARTER, STARTER_HINT, default_network, find_network
from katacy.game.game import Game
from katacy.neuralnet.backends.load import load_backend
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.evaluation import Evaluation
from katacy.neuralnet.evaluator import Evaluator
from katacy.neuralnet.needs import network_notices
from katacy.search.limits import Limits, is_limited
from katacy.search.pool import SearchPool
from katacy.search.setting_checks import CHECKS
from katacy.search.stream import ANALYSIS_DEFAULTS, search_each

DEFAULT_VISITS = 500


class Engine:
    """Any number of threads may use it at once. Faults raise KatacyError.

    `model` is a network's path or name, by default the best one downloaded, or else the starter.
    `config` is a config file, and keywords are settings that win over it: `maxMemoryMB=500`.
    `human_model` is a second, human-style network. A setting without effect earns a warning.
    """

    def __init__(
        self,
        model: str | os.PathLike[str] | None = None,
        *,
        config: str | os.PathLike[str] | None = None,
        human_model: str | os.PathLike[str] | None = None,
        **settings: object,
    ) -> None:
        for setting in filter(None, map(find_setting, settings)):
            if setting in SECTIONS["Rules"]:
                raise KatacyError(f"{setting.name} is no setting here: give rules to each Position")
        self._settings, notices = load_settings(
            [] if config is None else [path_of(config)],
            checks=CHECKS,
            mode=Mode.PYTHON,
            keywords=_plain(settings),
        )
        self._settings = self._settings.with_defaults(ANALYSIS_DEFAULTS)
        backend = self._settings["backend"]
        path = default_network(backend) if model is None else find_network(path_of(model))
        options = BackendOptions.of(self._settings, self._settings["numSearchThreads"])
        backends = [load_backend(path, options)]
        if human_model is not None:
            backends.append(load_backend(find_network(path_of(human_model)), options))
        self._log = EngineLog(self._settings, backends)
        notices += network_notices(self._settings, *backends)
        for notice in notices + [STARTER_HINT] * (model is None and path == STARTER):
            self._log.note(notice)
            warnings.warn(notice, stacklevel=2)
        self._loaded: Evaluator | None = Evaluator(backends[0], self._settings, *backends[1:])
        self._model_name = self._loaded.backend.info.name

    @property
    def model_name(self) -> str:
        """The name inside the network's file."""
        return self._model_name

    def evaluate(self, positions: Iterable[Position]) -> Evaluations:
        """Run the bare network on positions of one size."""
        evaluator = self._evaluator
        given = [positions] if isinstance(positions, Position) else positions
        known = list(map(checked_position, iterable("positions", given)))
        if len(sizes := {position.size for position in known}) > 1:
            raise KatacyError("the positions differ in size: evaluate each size by itself")
        size = sizes.pop() if sizes else (0, 0)
        batch = evaluator.batch_size(*size) if known else 1

        def run(start: int) -> list[Evaluation]:
            games = [game_of(position) for position in known[start : start + batch]]
            symmetries = [self._settings["nnForcedSymmetry"] or 0] * len(games)
            return evaluator.evaluate_many(games, self._settings, symmetries=symmetries)

        pool = ThreadPoolExecutor(evaluator.backend.callers)
        try:
            batches = pool.map(run, range(0, len(known), batch))
            return evaluations_of(list(chain.from_iterable(batches)), *size)
        finally:
            pool.shutdown(cancel_futures=True)

    def search(
        self, position: Position, *, visits: int | None = None, seconds: float | None = None
    ) -> Analysis:
        """Search to the first limit. With none here or in the settings, it is 500 visits."""
        (analysis,) = self.analyze([position], visits=visits, seconds=seconds)
        return analysis

    def analyze(
        self,
        game: Position | Iterable[Position] | str | os.PathLike[str],
        *,
        visits: int | None = None,
        seconds: float | None = None,
    ) -> Generator[Analysis, None, None]:
        """`search` each position of a record's file, of a position's history, or of an iterable.

        Results come in order, while a few later positions are being searched.
        """
        if isinstance(game, Position):
            games, line = history_of(game)
        elif isinstance(game, str | os.PathLike):
            record = noticed(read_record(path_of(game)))
            games, line = record.games(record.usual_rules()), Line()
        else:
            searched, reported = tee(iterable("positions", game))
            return self._analyses(map(game_of, searched), lambda _: next(reported), visits, seconds)
        return self._analyses(
            games, lambda copy: position_at(line.add(copy, is_spare=True)), visits, seconds
        )

    def close(self) -> None:
        """Free the network and its cache, once the work under way has ended."""
        self._loaded = None
        self._log.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *fault: object) -> None:
        self.close()

    @property
    def _evaluator(self) -> Evaluator:
        if self._loaded is None:
            raise KatacyError("this engine is closed: open another")
        return self._loaded

    def _analyses(
        self,
        games: Iterable[Game],
        position_for: Callable[[Game], Position],
        visits: int | None,
        seconds: float | None,
    ) -> Generator[Analysis, None, None]:
        """Bad limits raise at once. `position_for` is given the search's copy of each game."""
        results = search_each(
            SearchPool(self._evaluator), games, self._settings, self._limits(visits, seconds)
        )

        def analyses() -> Generator[Analysis, None, None]:
            with closing(results):
                for game, found in results:
                    analysis = analysis_of(position_for(game), found)
                    self._log.note_search(analysis)
                    yield analysis

        return analyses()

    def _limits(self, visits: int | None, seconds: float | None) -> Limits:
        if visits is not None or seconds is not None:
            return Limits.of(Settings(_plain({"maxVisits": visits, "maxTime": seconds})))
        return Limits.of(self._settings) if is_limited(self._settings) else Limits(DEFAULT_VISITS)


def _plain(values: Mapping[str, object]) -> dict[str, object]:
    """With NumPy's numbers as Python's, and paths as text."""

    def plain(value: object) -> object:
        if isinstance(value, np.generic):
            return value.item()
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    return {key: plain(value) for key, value in values.items()}
