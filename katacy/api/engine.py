"""A loaded network, with the search over it."""

import os
import warnings
from collections.abc import Generator, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import chain, tee
from pathlib import Path
from typing import Self

import numpy as np

from katacy.api.position import Position, game_of, position_of
from katacy.api.results import Analysis, Evaluations, analysis_of, evaluations_of
from katacy.core.config import load_settings
from katacy.core.errors import KatacyError
from katacy.core.settings import SECTIONS, Settings, find_setting
from katacy.dataio.records import read_record
from katacy.neuralnet.catalog import STARTER, STARTER_HINT, default_network, find_network
from katacy.neuralnet.evaluation import Evaluation
from katacy.neuralnet.evaluator import Evaluator
from katacy.neuralnet.load import load_backend
from katacy.neuralnet.options import BackendOptions
from katacy.neuralnet.profiles import parse_profile
from katacy.search.limits import Limits, is_limited
from katacy.search.many import ANALYSIS_DEFAULTS, search_each

DEFAULT_VISITS = 500


class Engine:
    """Any number of threads may use it at once. Faults raise KatacyError.

    `model` is a network's path or name, by default the best one downloaded, or else the starter.
    `config` is a config file, and keywords are settings that win over it: `maxMemoryMB=500`.
    """

    def __init__(
        self,
        model: str | os.PathLike[str] | None = None,
        *,
        config: str | os.PathLike[str] | None = None,
        **settings: object,
    ) -> None:
        for setting in filter(None, map(find_setting, settings)):
            if setting in SECTIONS["Rules"]:
                raise KatacyError(f"{setting.name} is no setting here: give rules to each Position")
        from_file, notices = load_settings(
            [] if config is None else [Path(os.path.expanduser(config))]
        )
        if ignored := [row.name for row in SECTIONS["Rules"] if from_file.is_given(row.name)]:
            notices.append(f"Ignoring {', '.join(ignored)}: each Position has its own rules")
        self._settings = from_file.updated(_plain(settings)).with_defaults(ANALYSIS_DEFAULTS)
        if profile := self._settings["humanSLProfile"]:
            parse_profile(profile)
        path = default_network(self._settings["backend"]) if model is None else find_network(model)
        for notice in notices + [STARTER_HINT] * (model is None and path == STARTER):
            warnings.warn(notice, stacklevel=2)
        options = BackendOptions.of(self._settings, self._settings["numSearchThreads"])
        self._loaded: Evaluator | None = Evaluator(load_backend(path, options), self._settings)
        self._model_name = self._loaded.backend.info.name

    @property
    def model_name(self) -> str:
        """The name inside the network's file."""
        return self._model_name

    def evaluate(self, positions: Iterable[Position]) -> Evaluations:
        """Run the bare network on positions of one size."""
        evaluator = self._evaluator
        given = [positions] if isinstance(positions, Position) else positions
        games = list(map(game_of, given))
        sizes = {(game.width, game.height) for game in games}
        if len(sizes) > 1:
            raise KatacyError("the positions differ in size: evaluate each size by itself")
        size = sizes.pop() if sizes else (0, 0)
        batch = evaluator.batch_size(*size) if games else 1

        def run(start: int) -> list[Evaluation]:
            return evaluator.evaluate_many(games[start : start + batch], self._settings)

        pool = ThreadPoolExecutor(evaluator.backend.callers)
        try:
            batches = pool.map(run, range(0, len(games), batch))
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
        positions: Iterable[Position]
        if isinstance(game, str | os.PathLike):
            record = read_record(Path(os.path.expanduser(game)))
            numbered = enumerate(record.games(record.usual_rules()))
            positions = (position_of(one.copy(), number) for number, one in numbered)
        else:
            positions = game.history() if isinstance(game, Position) else game
        return _analyses(self._evaluator, positions, self._settings, self._limits(visits, seconds))

    def close(self) -> None:
        """Free the network and its cache, once the work under way has ended."""
        self._loaded = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *fault: object) -> None:
        self.close()

    @property
    def _evaluator(self) -> Evaluator:
        if self._loaded is None:
            raise KatacyError("this engine is closed: open another")
        return self._loaded

    def _limits(self, visits: int | None, seconds: float | None) -> Limits:
        if visits is not None or seconds is not None:
            return Limits.of(Settings(_plain({"maxVisits": visits, "maxTime": seconds})))
        return Limits.of(self._settings) if is_limited(self._settings) else Limits(DEFAULT_VISITS)


def _analyses(
    evaluator: Evaluator, positions: Iterable[Position], settings: Settings, limits: Limits
) -> Generator[Analysis, None, None]:
    searched, reported = tee(positions)
    with closing(search_each(evaluator, map(game_of, searched), settings, limits)) as results:
        for (_, found), position in zip(results, reported, strict=True):
            yield analysis_of(position, found)


def _plain(values: Mapping[str, object]) -> dict[str, object]:
    return {key: v.item() if isinstance(v, np.generic) else v for key, v in values.items()}
