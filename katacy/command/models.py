"""The networks behind `gtp` and `analysis`: the main one, and perhaps a human-style one."""

import logging
from dataclasses import dataclass
from pathlib import Path

from katacy.command.configuration import announce, chosen_network
from katacy.command.startup import describe_backend, open_backend
from katacy.core.errors import KatacyError
from katacy.core.search_settings import HUMAN_CHOICE, HUMAN_SEARCH
from katacy.core.settings import Settings
from katacy.game.vertex import MIN_SIDE
from katacy.neuralnet.evaluator import Evaluator

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Models:
    evaluator: Evaluator
    paths: list[Path]

    @classmethod
    def load(
        cls, main: Path | None, human: Path | None, settings: Settings, cores: int = 0
    ) -> "Models":
        """Load the files, and say what runs them. Raises KatacyError."""
        paths = [chosen_network(main, settings), *([human] if human else [])]
        backends = [open_backend(path, settings, cores) for path in paths]
        models = cls(Evaluator(backends[0], settings, backends[1] if human else None), paths)
        for backend in backends:
            announce(settings, describe_backend(backend))
        if idle := models._idle_settings(settings):
            _log.warning("Ignoring %s: there is no human-style -human-model", ", ".join(idle))
        if human and not backends[1].info.uses_metadata:
            _log.warning("%s takes no humanSLProfile: is it the right -human-model?", human)
        elif human and not settings["humanSLProfile"] and (given := _human_changes(settings)):
            _log.warning("Until humanSLProfile is set, ignoring %s", ", ".join(given))
        return models

    @property
    def evaluators(self) -> list[Evaluator]:
        return [one for one in (self.evaluator, self.evaluator.human) if one is not None]

    def check_change(self, old: Settings, new: Settings) -> None:
        """Refuse a change of human-style settings that no network here can honour."""
        if idle := [name for name in self._idle_settings(new) if new[name] != old[name]]:
            raise KatacyError(f"{idle[0]} needs a human-style network: start with -human-model")

    def describe(self, settings: Settings) -> list[dict[str, object]]:
        """As `kata-get-models` and `query_models` report them."""
        return [
            {
                "name": str(path),
                "internalName": evaluator.backend.info.name,
                "maxBatchSize": evaluator.batch_size(MIN_SIDE, MIN_SIDE),
                "usesHumanSLProfile": evaluator.backend.info.uses_metadata,
                "version": evaluator.backend.info.version,
                "usingFP16": settings["useFP16"],
            }
            for path, evaluator in zip(self.paths, self.evaluators, strict=True)
        ]

    def _idle_settings(self, settings: Settings) -> list[str]:
        takes_profile = any(one.backend.info.uses_metadata for one in self.evaluators)
        return [
            name
            for name in _human_changes(settings)
            if not (takes_profile if name == "humanSLProfile" else self.evaluator.human)
        ]


def _human_changes(settings: Settings) -> list[str]:
    return [row.name for row in HUMAN_SEARCH + HUMAN_CHOICE if settings[row.name] != row.default]
