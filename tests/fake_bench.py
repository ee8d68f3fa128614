"""A bench whose times come from a formula, and whose tempting candidates go wrong."""

import os
import time

import numpy as np

from katacy.neuralnet.tuning.benches import Bench, Built, Subject
from katacy.neuralnet.tuning.tuning_file import TuningFile

CHOICES = {"down": (1, 2, 3, 4, 5), "across": (1, 2, 3, 4, 5)}


class FakeBench(Bench):
    file = TuningFile("cpu", "Fake", "1")

    def __init__(self, trap):
        super().__init__()
        self.subjects = {"k a": Subject("k a", 1, CHOICES, {"down": 1, "across": 1})}
        self.trap = trap

    def _build(self, key, tiles):
        """Larger tiles are faster, but the trap lies at down = 4."""
        is_trapped = tiles["down"] == 4
        if is_trapped and self.trap == "raises":
            raise RuntimeError("out of registers")
        if is_trapped and self.trap == "crashes":
            os._exit(1)
        if is_trapped and self.trap == "hangs":
            time.sleep(600)
        outputs = [np.full((2, 2), 1 + is_trapped, np.float32)]
        return Built(outputs, lambda _: 1 / (tiles["down"] * tiles["across"]))


def open_fake(trap):
    return [FakeBench(trap)]
