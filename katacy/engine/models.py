"""The networks behind `gtp` and `analysis`: the main one, and perhaps a human-style one."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from katacy.core.errors import KatacyError
from katacy.core.settings import SCHEMA, Settings
from katacy.core.settings.notices import lacking
from katacy.core.settings.schema import Need
from katacy.engine.configuration import announce, chosen_network, notify, only
from katacy.engine.startup import describe_backend, open_backend
from katacy.game.vertex import MIN_SIDE
from katacy.neuralnet.backend import Backend
from katacy.neuralnet.evaluator import Evaluator
from katacy.neuralnet.needs import absent_needs, network_notices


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
        notify(network_notices(settings, *backends))
        if human and not backends[1].info.uses_metadata:
            notify([f"{human} takes no humanSLProfile: is it the right -human-model?"])
        return models

    @property
    def evaluators(self) -> list[Evaluator]:
        return [one for one in (self.evaluator, self.evaluator.human) if one is not None]

    def check_change(self, old: Settings, new: Settings) -> None:
        """Refuse a change of human-style settings that no network here can honour."""
        absent = absent_needs(*self._backends) & {Need.HUMAN_NETWORK, Need.PROFILED_NETWORK}
        if idle := [name for name in lacking(new, absent) if new[name] != old[name]]:
            raise KatacyError(f"{idle[0]} needs a human-style network: start with -human-model")

    def change_notices(self, settings: Settings, keys: Iterable[str]) -> list[str]:
        """On those of the settings just changed that these networks cannot honour."""
        return network_notices(only(settings, keys), *self._backends)

    def describe(self, settings: Settings) -> list[dict[str, object]]:
        """As `kata-get-models` and `query_models` report them."""
        return [
            {
                "name": str(path),
                "internalName": evaluator.backend.info.name,
                "maxBatchSize": evaluator.batch_size(MIN_SIDE, MIN_SIDE),
                "usesHumanSLProfile": evaluator.backend.info.uses_metadata,
                "version": evaluator.backend.info.version,
                "usingFP16": _fp16_choice(settings, evaluator.backend),
            }
            for path, evaluator in zip(self.paths, self.evaluators, strict=True)
        ]

    @property
    def _backends(self) -> list[Backend]:
        return [evaluator.backend for evaluator in self.evaluators]


def _fp16_choice(settings: Settings, backend: Backend) -> str:
    """`useFP16`, unless the backend's own key wins."""
    absent = absent_needs(backend)
    own = (
        settings[name]
        for name in ("cudaUseFP16", "openclUseFP16")
        if SCHEMA[name].need not in absent
    )
    return str(next((word for word in own if word != "auto"), settings["useFP16"]))
