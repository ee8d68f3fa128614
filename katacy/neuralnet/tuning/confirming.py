"""Timing each shape's best tiles afresh against the defaults, so that only real gains are saved."""

from collections.abc import Callable, Mapping, Sequence

from katacy.core import contention
from katacy.core.comparison import UNSTEADY, Comparison
from katacy.core.progress import show_progress
from katacy.kernels.plan import Tiles, half_run
from katacy.neuralnet.tuning.bench_process import Failed
from katacy.neuralnet.tuning.benches import Unfit
from katacy.neuralnet.tuning.climbing import Climb
from katacy.neuralnet.tuning.tuning_file import TuningFile

_Gain = tuple[Climb, float]
"""A shape whose best tiles beat the defaults, and their time over the defaults'."""


class Confirmer:
    """Decides what goes into the tuning file.

    `compare` times tiles against a shape's defaults. `check_network` raises Failed if a tuning
    makes the whole network too inexact.
    """

    def __init__(
        self,
        file: TuningFile,
        compare: Callable[[str, Tiles], Comparison],
        check_network: Callable[[Mapping[str, Tiles]], None],
    ) -> None:
        self._file, self._compare, self._check_network = file, compare, check_network
        self.refusal: str | None = None
        """Why the last tuning to fail `check_network` did, if any has."""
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
            inexact = self._judge(results) if results else []
        self._admit(climbs, inexact)

    def _judge(self, results: Sequence[tuple[Climb, Comparison | None]]) -> list[_Gain]:
        """Save or drop the winners, but return those gains that sum in fp16, still unconfirmed."""
        self.too_busy = contention.why_too_busy()
        if self.too_busy:
            return []
        judged, inexact = {}, []
        for climb, comparison in results:
            if comparison and comparison.is_gain:
                if half_run(climb.best) and comparison.ratio < climb.confirmed_ratio:
                    inexact.append((climb, comparison.ratio))
                    continue
                climb.settle(comparison.ratio)
            elif comparison is None or comparison.is_steady:
                climb.settle(1.0)
            else:
                self.too_busy = UNSTEADY
                continue
            judged[climb.subject.key] = climb.confirmed
        self._file.update(judged)
        return inexact

    def _admit(self, climbs: Sequence[Climb], gains: list[_Gain]) -> None:
        """Save gains that sum in fp16, if the whole network is still right with them.

        While it is not, the half of them that saves the least time is dropped.
        """
        gains.sort(key=lambda gain: gain[0].default_s * (gain[1] - gain[0].confirmed_ratio))
        choices = {climb.subject.key: climb.subject.choices for climb in climbs}
        while gains:
            show_progress("Checking the whole network with sums in fp16")
            winners = {climb.subject.key: climb.best for climb, _ in gains}
            try:
                self._check_network(self._file.read(choices) | winners)
            except Failed as fault:
                self.refusal, kept = str(fault), len(gains) // 2
                for climb, _ in gains[kept:]:
                    climb.refuse_half_run()
                    self._file.update({climb.subject.key: climb.confirmed})
                del gains[kept:]
            else:
                for climb, ratio in gains:
                    climb.settle(ratio)
                self._file.update(winners)
                return
