from typing import final

from katacy.neuralnet.backend import Backend

@final
class Batcher:
    def __new__(cls, backend: Backend) -> Batcher: ...
    @property
    def evaluations(self) -> int: ...
    @property
    def batches(self) -> int: ...
