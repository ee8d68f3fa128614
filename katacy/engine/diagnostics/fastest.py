"""Times the backends that work on this machine, and tells `backend = auto` which one won."""

from collections.abc import Sequence
from pathlib import Path

from katacy.core.errors import KatacyError
from katacy.core.settings import Settings
from katacy.engine.diagnostics.trials import Changes, Choice, TimedSearches, choose_backend
from katacy.neuralnet.backends.fastest import Winner, remember
from katacy.neuralnet.format.reader import read_network
from katacy.neuralnet.program.lowering import lower


def find_fastest(
    model: Path, settings: Settings, backends: Sequence[Changes], seconds: float
) -> Settings:
    """Time these backends, printing each trial, and return `settings` with the fastest.

    If the machine is too busy to tell, they are returned as they are. Raises KatacyError.
    """
    print(f"Timing {len(backends)} backends for about {seconds:.0f} seconds, after compiling")
    choice = choose_backend(TimedSearches(model, settings), backends, seconds)
    if choice.too_busy:
        print(f"The machine is too busy to compare backends: {choice.too_busy}")
        return settings
    winner = remember_choice(model, choice)
    return settings.updated({"backend": winner.backend, "onnxProvider": winner.onnx_provider})


def remember_choice(model: Path, choice: Choice) -> Winner:
    """Have `backend = auto` start with the choice's backend for such networks, and print that."""
    changes = choice.trial.changes
    winner = Winner(str(changes["backend"]), str(changes.get("onnxProvider", "auto")))
    try:
        remember(lower(read_network(model)), winner)
    except KatacyError as fault:
        print(f"backend=auto will not remember {winner}: {fault}")
    else:
        print(f"For networks of this shape, backend=auto now starts with {winner}")
    return winner
