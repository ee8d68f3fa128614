"""What the network says of one position."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from katacy.game.vertex import Vertex


@dataclass(frozen=True)
class Evaluation:
    """The network's outputs, with values for White. One that its version lacks is -1."""

    white_win: float
    white_loss: float
    no_result: float
    white_lead: float
    """The change of komi, in points, that would make the game even."""
    white_score: float
    """The expected final score in self-play."""
    white_score_squared: float
    """The expected square of that score, from which its variance follows."""
    variance_time: float
    """Roughly how many moves remain until the winner becomes clear."""
    shortterm_value_error: float
    """The expected difference between win minus loss here and in the next few searches."""
    shortterm_score_error: float
    """The same for the score, in points."""
    policy: NDArray[np.float32]
    """Priors [height, width] from the top left, NaN where a move is illegal."""
    pass_policy: float
    white_ownership: NDArray[np.float32]
    """From -1 to 1, [height, width] from the top left."""

    def sample_move(self, draw: float) -> Vertex:
        """Pick a legal point in proportion to its prior, or a pass if there is none.

        `draw` is a uniform random number from [0, 1).
        """
        # The floor keeps a legal point whose prior has underflowed apart from the illegal ones.
        sums = np.nan_to_num(self.policy.astype(float) + 1e-30).cumsum()
        if not sums[-1]:
            return None
        y, x = divmod(int(np.searchsorted(sums / sums[-1], draw, "right")), self.policy.shape[1])
        return x, y
