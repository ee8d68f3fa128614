from typing import final

from katacy.core.sync import Timer
from katacy.search.limits import Limits

@final
class SearchStopper:
    def __init__(self, timer: Timer) -> None: ...
    def begin(
        self, limits: Limits, started_s: float, visits: int, playouts: int, threads: int
    ) -> None: ...
    def stop(self) -> None: ...
