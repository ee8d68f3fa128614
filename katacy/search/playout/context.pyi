from collections.abc import Sequence
from typing import final

from katacy.core.settings import Settings
from katacy.game.game import Game
from katacy.neuralnet.evaluator import Evaluator
from katacy.search.graph.tree import Tree
from katacy.search.root.preparation import Root

@final
class SearchContext:
    def __init__(
        self,
        tree: Tree,
        evaluator: Evaluator,
        game: Game,
        settings: Settings,
        root: Root,
        *,
        ownership: bool,
    ) -> None: ...
    def demand(self, indices: Sequence[int], visits: int) -> None: ...
