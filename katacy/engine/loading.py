"""The one place that turns settings and a network file into something that can search.

Every protocol, command and library call starts from `load_engine`, and runs all of its searches
and evaluations on the pool of the `LoadedEngine` that it gets.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path

from katacy.core.errors import KatacyError
from katacy.core.machine import usable_cores
from katacy.core.settings import SCHEMA, Settings
from katacy.core.settings.notices import lacking
from katacy.core.settings.schema import Need
from katacy.engine.configuration import announce, notify, only
from katacy.engine.startup import as_configured, new_game
from katacy.game.game import Game
from katacy.game.rules import Rules
from katacy.game.vertex import MIN_SIDE, Color, Move
from katacy.neuralnet.backend import Backend
from katacy.neuralnet.backends.cpu.backend import CpuBackend
from katacy.neuralnet.backends.load import load_backend
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.evaluation import Evaluation
from katacy.neuralnet.evaluator import Evaluator
from katacy.neuralnet.info import NetworkInfo
from katacy.neuralnet.needs import absent_needs, network_notices
from katacy.neuralnet.request import raw_request
from katacy.search.pool import SearchPool
from katacy.search.steps import wait_for


def load_engine(
    model: str | Path,
    settings: Settings,
    *,
    human_model: str | Path | None = None,
    cores: int = 0,
    content: bytes | None = None,
) -> "LoadedEngine":
    """Load a network on the backend that `settings` choose. It may take seconds.

    `human_model` is a second, human-style network. On a CPU the engine uses at most `cores` cores,
    0 meaning all. With `content`, those bytes are the network and `model` is only its name.
    The caller decides where the result's `status_lines` and `notices` go. Raises KatacyError.
    """
    options = BackendOptions.of(settings, cores)
    remarks: list[str] = []
    paths = [Path(model)]
    backends = [load_backend(model, options, remarks.append, content)]
    if human_model is not None:
        paths.append(Path(human_model))
        backends.append(load_backend(human_model, options, remarks.append))
    return LoadedEngine(backends, settings, paths, remarks)


class LoadedEngine:
    """A network, perhaps with a human-style one beside it, and the one pool that runs them.

    Any thread may use it. The pool's threads end once nothing refers to the pool.
    """

    def __init__(
        self,
        backends: Sequence[Backend],
        settings: Settings,
        paths: Sequence[Path],
        remarks: Iterable[str] = (),
    ) -> None:
        """`backends` and `paths` have the main network first. Most callers want `load_engine`."""
        self.settings = settings
        """Those that it was loaded with. Each search may bring its own."""
        self.backends = list(backends)
        self.paths = list(paths)
        self.evaluator = Evaluator(backends[0], settings, *backends[1:])
        self.pool = SearchPool(self.evaluator)
        self.status_lines = [*dict.fromkeys(remarks), *map(_describe_backend, backends)]
        """What runs each network, after the reason why no GPU does, if none does."""
        self.notices = self.notices_for(settings)
        """Warnings about the settings that these networks and their backend cannot honour."""
        if len(backends) > 1 and not backends[1].info.uses_metadata:
            self.notices.append(
                f"{paths[1]} takes no humanSLProfile: is it the right -human-model?"
            )

    @property
    def network(self) -> NetworkInfo:
        """The header of the main network."""
        return self.backends[0].info

    def log_status(self) -> None:
        """Send the status lines and the notices to the log, as a command does at its start."""
        for line in self.status_lines:
            announce(self.settings, line)
        notify(self.notices)

    def new_game(
        self,
        size: tuple[int, int],
        rules: Rules,
        settings: Settings | None = None,
        *,
        stones: Iterable[Move] = (),
        first_player: Color = Color.BLACK,
    ) -> Game:
        """A game of (width, height), kept as the settings ask and counted as the network expects.

        `settings` are the engine's own by default. Raises KatacyError.
        """
        settings = self.settings if settings is None else settings
        return new_game(
            size, rules, settings, self.network, stones=stones, first_player=first_player
        )

    def as_configured(self, game: Game, settings: Settings | None = None) -> Game:
        """A copy of `game`, replayed as `new_game` keeps one. A search needs no such copy."""
        return as_configured(game, self.settings if settings is None else settings, self.network)

    def evaluate(
        self,
        games: Sequence[Game],
        settings: Settings,
        *,
        symmetries: Sequence[int] | None = None,
        optimism: float | None = None,
        as_leaves: bool = False,
        human: bool = False,
    ) -> list[Evaluation]:
        """Run a bare network on games of one size, in the pool, and wait. Raises KatacyError.

        `human` picks the human-style network. The other options are those of `raw_request`.
        """
        evaluator = self.evaluator.human if human else self.evaluator
        if evaluator is None:
            raise KatacyError("there is no human-style network: start with -human-model")
        request = raw_request(
            evaluator,
            games,
            settings,
            symmetries=symmetries,
            optimism=optimism,
            as_leaves=as_leaves,
        )
        evaluations = self.pool.evaluate(request)
        wait_for(evaluations)
        return evaluations.result()

    def prepare(self, size: tuple[int, int]) -> None:
        """Compile for a board of (width, height) now, if the backend would in its first search."""
        for backend in self.backends:
            backend.prepare(*size)

    def limit_cores(self, cores: int) -> None:
        """Keep a CPU backend to this many cores, 0 meaning all. No search may be running."""
        for backend in self.backends:
            if isinstance(backend, CpuBackend):
                backend.threads = min(cores or usable_cores(), usable_cores())

    def notices_for(self, settings: Settings) -> list[str]:
        """Warnings about those of `settings` that these networks cannot honour."""
        return network_notices(settings, *self.backends)

    def change_notices(self, settings: Settings, keys: Iterable[str]) -> list[str]:
        """Like `notices_for`, but only about the settings in `keys`, which have just changed."""
        return self.notices_for(only(settings, keys))

    def check_change(self, old: Settings, new: Settings) -> None:
        """Raise KatacyError for a change of human-style settings that no network here can use."""
        absent = absent_needs(*self.backends) & {Need.HUMAN_NETWORK, Need.PROFILED_NETWORK}
        if idle := [name for name in lacking(new, absent) if new[name] != old[name]]:
            raise KatacyError(f"{idle[0]} needs a human-style network: start with -human-model")

    def describe(self, settings: Settings) -> list[dict[str, object]]:
        """The networks, as `kata-get-models` and `query_models` report them."""
        evaluators = [one for one in (self.evaluator, self.evaluator.human) if one is not None]
        return [
            {
                "name": str(path),
                "internalName": evaluator.backend.info.name,
                "maxBatchSize": evaluator.batch_size(MIN_SIDE, MIN_SIDE),
                "usesHumanSLProfile": evaluator.backend.info.uses_metadata,
                "version": evaluator.backend.info.version,
                "usingFP16": _fp16_choice(settings, evaluator.backend),
            }
            for path, evaluator in zip(self.paths, evaluators, strict=True)
        ]


def _describe_backend(backend: Backend) -> str:
    return f"Model name: {backend.info.name}, running on {backend.description}"


def _fp16_choice(settings: Settings, backend: Backend) -> str:
    """The value of `useFP16`, unless the backend's own setting overrides it."""
    absent = absent_needs(backend)
    for name in ("cudaUseFP16", "openclUseFP16", "onnxUseFP16"):
        if SCHEMA[name].need not in absent and settings[name] != "auto":
            return str(settings[name])
    return str(settings["useFP16"])
