from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from katacy.game.vertex import Vertex
from katacy.search.playout.context import SearchContext
from katacy.search.results.node_info import NodeInfo

def read_node(
    search: SearchContext, pv_length: int, vertices: Iterable[Vertex]
) -> NodeInfo | None: ...
def read_ownership(
    search: SearchContext, root_map: NDArray[np.float32], vertices: Iterable[Vertex]
) -> tuple[NDArray[np.float32], NDArray[np.float32]]: ...
