from typing import final

import numpy as np
from numpy.typing import NDArray

from katacy.game.game import Game

@final
class Encoder:
    def inputs(
        self, game: Game, symmetry: int = 0, **options: float
    ) -> tuple[NDArray[np.float32], NDArray[np.float32]]: ...
    def key(self, game: Game, **options: float) -> int: ...
