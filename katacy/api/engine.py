"""A loaded network, with the search over it."""

import os
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Mapping
from concurrent.futures import Future
from contextlib import closing
from itertools import tee
from typing import Self

import numpy as np

from katacy.api.arguments import iterable, path_of
from katacy.api.log import EngineLog
from katacy.api.position import (
    Position,
    checked_position,
    game_of,
    history_of,
    position_at,
    with_warnings,
)
from katacy.api.results import Analysis, Evaluations, analysis_of, evaluations_of
from katacy.api.snapshot import SnapshotRecorder
from katacy.core.errors import KatacyError
from katacy.core.settings import SECTIONS, Settings, find_setting
from katacy.core.settings.config import load_settings
from katacy.core.settings.schema import Mode
from katacy.dataio.records import read_record
from katacy.engine.catalog import STARTER, STARTER_HINT, default_network, find_network
from katacy.engine.loading import LoadedEngine, load_engine
from katacy.game.game import Game
from katacy.neuralnet.evaluation import Evaluation
from katacy.neuralnet.request import raw_request
from katacy.search.limits import Limits, is_limited
from katacy.search.pool import SearchPool
from katacy.search.setting_checks import CHECKS
from katacy.search.steps import wait_for
from katacy.search.stream import ANALYSIS_DEFAULTS, search_each

DEFAULT_VISITS = 500


class Engine:
    """A loaded network. Any number of threads may use it at once. Faults raise KatacyError.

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
        loaded = load_engine(
            path,
            self._settings,
            human_model=None if human_model is None else find_network(path_of(human_model)),
            cores=self._settings["numSearchThreads"],
        )
        notices += loaded.notices
        if model is None and path == STARTER:
            notices.append(STARTER_HINT)
        self._log = EngineLog(self._settings)
        for line in loaded.status_lines:
            self._log.note(line)
        for notice in notices:
            self._log.note(notice)
            warnings.warn(notice, stacklevel=2)
        self._loaded: LoadedEngine | None = loaded
        self._model_name = loaded.network.name

    @property
    def model_name(self) -> str:
        """The name inside the network's file."""
        return self._model_name

    def evaluate(self, positions: Iterable[Position]) -> Evaluations:
        """Run the bare network on positions of one size."""
        pool = self._pool
        given = [positions] if isinstance(positions, Position) else positions
        known = list(map(checked_position, iterable("positions", given)))
        if len(sizes := {position.size for position in known}) > 1:
            raise KatacyError("the positions differ in size: evaluate each size by itself")
        if not known:
            return evaluations_of([], 0, 0)
        width, height = sizes.pop()
        # Each chunk fills every worker's batch. Only two are in the pool at a time, so that memory
        # stays bounded and little work is left behind after Ctrl-C.
        chunk_size = pool.searches_to_fill(width, height)
        in_pool: deque[Future[list[Evaluation]]] = deque()
        evaluations: list[Evaluation] = []

        def finish_oldest() -> None:
            wait_for(in_pool[0])
            evaluations.extend(in_pool.popleft().result())

        for start in range(0, len(known), chunk_size):
            games = [game_of(position) for position in known[start : start + chunk_size]]
            symmetries = [self._settings["nnForcedSymmetry"] or 0] * len(games)
            request = raw_request(pool.evaluator, games, self._settings, symmetries=symmetries)
            in_pool.append(pool.evaluate(request))
            if len(in_pool) == 2:
                finish_oldest()
        finish_oldest()
        return evaluations_of(evaluations, width, height)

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
            games, recorder = history_of(game)
        elif isinstance(game, str | os.PathLike):
            record = with_warnings(read_record(path_of(game)))
            games, recorder = record.games(record.usual_rules()), SnapshotRecorder()
        else:
            searched, reported = tee(iterable("positions", game))
            return self._analyses(map(game_of, searched), lambda _: next(reported), visits, seconds)
        return self._analyses(
            games, lambda copy: position_at(recorder.add(copy, may_keep=True)), visits, seconds
        )

    def close(self) -> None:
        """Free the network, its cache and its threads, once the work under way has ended."""
        self._loaded = None
        self._log.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *fault: object) -> None:
        self.close()

    @property
    def _pool(self) -> SearchPool:
        if self._loaded is None:
            raise KatacyError("this engine is closed: open another")
        return self._loaded.pool

    def _analyses(
        self,
        games: Iterable[Game],
        position_for: Callable[[Game], Position],
        visits: int | None,
        seconds: float | None,
    ) -> Generator[Analysis, None, None]:
        """Search each game, lazily. Bad limits raise at once, before the first result is asked for.

        `position_for` makes a result's position from a copy of its game, which it may keep.
        """
        results = search_each(self._pool, games, self._settings, self._limits(visits, seconds))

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
    """A copy with NumPy's numbers as Python's, and paths as text."""

    def plain(value: object) -> object:
        if isinstance(value, np.generic):
            return value.item()
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    return {key: plain(value) for key, value in values.items()}
