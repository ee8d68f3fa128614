from typing import final

from katacy.search.pace import Pace
from katacy.search.plan import Plan

@final
class Worker:
    def run(self, plan: Plan, pace: Pace, seed: int, leaf_s: float, batches: bool) -> None: ...
