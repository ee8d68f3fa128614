"""Timing each shape's best tiles afresh against the defaults, so that only real gains are saved."""

from collections.abc import Callable, Sequence

from katacy.core import contention
from katacy.core.comparison import UNSTEADY, Comparison
from katacy.core.progress import show_progress
from katacy.kernels.plan import Tiles
from katacy.neuralnet.tuning.bench_process import Failed
from katacy.neuralnet.tuning.benches import Unfit
from katacy.neuralnet.tuning.climbing import Climb
from katacy.neuralnet.tuning.tuning_file import TuningFile


class Confirmer:
    """Decides what goes into the tuning file. `compare` times tiles against a shape's defaults."""

    def __init__(self, file: TuningFile, compare: Callable[[str, Tiles], Comparison]) -> None:
        self._file, self._compare = file, compare
        self.too_busy: str | None = None
        """Why the last call of `confirm` could not judge everything, if it could not."""

    def confirm(self, climbs: Sequence[Climb]) -> None:
        """Save each winner that holds up, and drop each that does not. Raises OutOfTime.

        If the machine is too busy to judge a winner, it stays unconfirmed and the file is kept.
        """
        self.too_busy = contention.why_too_busy()
        if self.too_busy:
            return
        results: list[tuple[Climb, Comparison | None]] = []
        try:
            for climb in (one for one in climbs if one.is_unconfirmed):
                show_progress(f"Timing {climb.subject.key} against the defaults")
                try:
                    results.append((climb, self._compare(climb.subject.key, climb.best)))
                except (Failed, Unfit):
                    results.append((climb, None))
        finally:  # What was measured before the deadline or Ctrl-C still counts.
            if results:
                self._judge(results)

    def _judge(self, results: Sequence[tuple[Climb, Comparison | None]]) -> None:
        self.too_busy = contention.why_too_busy()
        if self.too_busy:
            return
        judged = {}
        for climb, comparison in results:
            if comparison and comparison.is_gain:
                climb.settle(comparison.ratio)
            elif comparison is None or comparison.is_steady:
                climb.settle(1.0)
            else:
                self.too_busy = UNSTEADY
                continue
            judged[climb.subject.key] = climb.confirmed
        self._file.update(judged)
