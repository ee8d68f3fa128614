"""What the network says of one position."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from katacy.game.vertex import Vertex


@dataclass(frozen=True)
class Evaluation:
    """Values are White's. An output that the network's version lacks is -1."""

    white_win: float
    white_loss: float
    no_result: float
    white_lead: float
    white_score: float
    """The expected final score in self-play."""
    white_score_squared: float
    variance_time: float
    shortterm_value_error: float
    shortterm_score_error: float
    policy: NDArray[np.float32]
    """Priors [height, width] from the top left, NaN where a move is illegal."""
    pass_policy: float
    white_ownership: NDArray[np.float32]
    """From -1 to 1, [height, width] from the top left."""

    def sample_move(self, draw: float) -> Vertex:
        """A legal point by its prior, given a uniform draw from [0, 1). A pass if there is none."""
        # The floor keeps a legal point whose prior has underflowed apart from the illegal ones.
        sums = np.nan_to_num(self.policy.astype(float) + 1e-30).cumsum()
        if not sums[-1]:
            return None
        y, x = divmod(int(np.searchsorted(sums / sums[-1], draw, "right")), self.policy.shape[1])
        return x, y
