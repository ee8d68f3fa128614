import numpy as np
from numpy.typing import ArrayLike, NDArray
from typing_extensions import disjoint_base

from katacy.neuralnet.info import NetworkInfo

@disjoint_base
class Backend:
    def __init__(
        self, info: NetworkInfo, description: str = ..., callers: int = ..., gpus: int = ...
    ) -> None: ...
    @property
    def info(self) -> NetworkInfo: ...
    @property
    def description(self) -> str: ...
    @property
    def callers(self) -> int: ...
    @property
    def gpus(self) -> int: ...
    @property
    def has_leaf_precision(self) -> bool: ...
    def evaluate(
        self,
        planes: ArrayLike,
        globals: ArrayLike,
        metadata: ArrayLike | None = ...,
        *,
        leaves: bool = ...,
    ) -> tuple[NDArray[np.float32], NDArray[np.float32]]: ...
    def failure(self) -> str: ...
