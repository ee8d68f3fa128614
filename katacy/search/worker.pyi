from typing import final

from katacy.search.playout.context import SearchContext
from katacy.search.stopper import SearchStopper

@final
class Worker:
    def run(
        self, plan: SearchContext, pace: SearchStopper, seed: int, leaf_s: float, batches: bool
    ) -> None: ...
