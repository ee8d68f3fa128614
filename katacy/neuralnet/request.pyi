from collections.abc import Sequence
from typing import final

from katacy.core.settings import Settings
from katacy.game.game import Game
from katacy.neuralnet.evaluation import Evaluation
from katacy.neuralnet.evaluator import Evaluator

@final
class EvalRequest:
    @property
    def evaluator(self) -> Evaluator: ...
    def run_here(self) -> list[Evaluation]: ...
    def evaluations(self) -> list[Evaluation]: ...

def raw_request(
    evaluator: Evaluator,
    games: Sequence[Game],
    settings: Settings,
    *,
    symmetries: Sequence[int] | None = ...,
    optimism: float | None = ...,
    as_leaves: bool = ...,
) -> EvalRequest: ...
def root_request(evaluator: Evaluator, game: Game, settings: Settings) -> EvalRequest: ...
