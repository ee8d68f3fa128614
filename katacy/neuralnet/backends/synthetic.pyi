from typing import final

from katacy.core.sync import Timer
from katacy.neuralnet.backend import Backend

@final
class SyntheticBackend(Backend):
    def __init__(
        self,
        *,
        callers: int = ...,
        batch_size: int = ...,
        timer: Timer | None = ...,
        seconds: float = ...,
        healthy: int | None = ...,
        fails: bool = ...,
    ) -> None: ...
