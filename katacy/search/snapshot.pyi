from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from katacy.game.vertex import Vertex
from katacy.search.branches import Trunk
from katacy.search.plan import Plan

def read_trunk(plan: Plan, pv_length: int, vertices: Iterable[Vertex]) -> Trunk | None: ...
def read_ownership(
    plan: Plan, root_map: NDArray[np.float32], vertices: Iterable[Vertex]
) -> tuple[NDArray[np.float32], NDArray[np.float32]]: ...
