"""Keeps the global inputs that training has never varied from learning.

An input that is always zero gets no gradient. One that is always something else, as the ko rule's
are in a run with one ko rule, would be learned as a bias, which other rules would then take away.
"""

import math
from collections.abc import Iterable

import torch
from torch import Tensor

from katacy.neuralnet.format.layers import GLOBALS
from katacy.trainer.batches import Batch
from katacy.trainer.ranks import Ranks


class InputRanges:
    """The range of values that each global input has had in training."""

    def __init__(self, ranks: Ranks) -> None:
        self._ranks = ranks
        self.maxima = torch.full((2, GLOBALS), -math.inf)
        """Row 0 has each input's largest value so far, and row 1 its smallest, negated."""

    def add(self, batches: Iterable[Batch]) -> None:
        """Take in a step's rows. All ranks call this together, and end with the same ranges."""
        rows = torch.cat([batch.globals for batch in batches])
        found = torch.stack([rows.amax(0), -rows.amin(0)])
        self.maxima = self._ranks.maximum(torch.maximum(self.maxima, found))

    def mask(self, gradient: Tensor) -> None:
        """Clear the rows of `gradient` [GLOBALS, channels] whose inputs have had one value."""
        is_constant = self.maxima[0] == -self.maxima[1]
        gradient.masked_fill_(is_constant.to(gradient.device)[:, None], 0)
