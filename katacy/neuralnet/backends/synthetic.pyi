from typing import final

from katacy.core.sync import Timer
from katacy.neuralnet.backend import Backend

@final
class SyntheticBackend(Backend):
    def __init__(
        self,
        *,
        callers: int = ...,
        gpus: int = ...,
        batch_size: int = ...,
        timer: Timer | None = ...,
        seconds: float = ...,
        overhead_s: float = ...,
        healthy: int | None = ...,
        fails: bool = ...,
    ) -> None: ...
