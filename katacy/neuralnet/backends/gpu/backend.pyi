from collections.abc import Callable, Sequence
from typing import final

from katacy.neuralnet.backend import Backend
from katacy.neuralnet.format.layers import Floats
from katacy.neuralnet.info import NetworkInfo

@final
class BatchQueue:
    @property
    def fault(self) -> str | None: ...
    def close(self, fault: str = ...) -> None: ...
    def serve(self, evaluate: Callable[[Sequence[Floats]], Sequence[Floats]]) -> bool: ...

@final
class DeviceBackend(Backend):
    def __init__(
        self,
        info: NetworkInfo,
        description: str,
        lanes: int,
        gpus: int,
        batch_size: Callable[[int, int], int],
        compile: Callable[[int, int], object] | None = ...,
    ) -> None: ...
    @property
    def queue(self) -> BatchQueue: ...
