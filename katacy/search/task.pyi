from typing import final

from katacy.core.errors import KatacyError
from katacy.neuralnet.request import EvalRequest
from katacy.search.limits import Limits
from katacy.search.playout.context import SearchContext

@final
class PoolTask:
    def set_evaluation(self, request: EvalRequest) -> None: ...
    def set_search(
        self,
        context: SearchContext,
        limits: Limits,
        *,
        playouts: int,
        started_s: float,
        now_s: float,
        leaf_s: float,
        threads: int,
        priority: int,
        seed: int,
    ) -> None: ...
    def stop(self) -> None: ...
    @property
    def is_empty(self) -> bool: ...
    def finish(self) -> KatacyError | None: ...
