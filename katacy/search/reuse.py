"""Whether the tree from one search can serve the next."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter

from katacy.core.settings import Settings
from katacy.core.settings import search_settings as rows
from katacy.core.settings.play_settings import HUMAN_SEARCH
from katacy.game.game import Game
from katacy.game.vertex import Vertex
from katacy.search.results.human_policy import explores_as_human
from katacy.search.root.anti_mirror import is_mirroring
from katacy.search.root.preparation import Restriction

_ROWS = rows.NETWORK_INPUTS + rows.UTILITY + rows.SELECTION + rows.BACKUP + HUMAN_SEARCH
_built_into_nodes = itemgetter("conservativePass", *(row.name for row in _ROWS))


@dataclass(frozen=True)
class ReuseKey:
    """What the values in a tree rest on."""

    game: Game
    settings: Settings
    restrictions: Sequence[Restriction]
    ownership: bool

    def moves_to(self, new: "ReuseKey") -> list[Vertex] | None:
        """The moves from this root to the new one, or None if the tree does not apply there."""
        if self._fixed() != new._fixed() or (new.ownership and not self.ownership):
            return None
        old_moves, new_moves = self.game.moves, new.game.moves
        if new_moves[: len(old_moves)] != old_moves:
            return None
        played = new_moves[len(old_moves) :]
        players = [move.player for move in played] + [new.game.player]
        turns = (self.game.player, self.game.player.opponent)
        if any(player != turns[i % 2] for i, player in enumerate(players)):
            return None
        # Restrictions and mirroring depend on depth, and passes mean something else at the root.
        if played and (new.restrictions or new._mirrored() or new.game.pass_ends_phase):
            return None
        # The shares of weightful human exploration depend on depth too.
        if played and explores_as_human(new.settings, ["Weightful"]):
            return None
        if any(move.vertex is None for move in played):
            return None
        if not played and self.game.graph_hash() != new.game.graph_hash():
            return None
        return [move.vertex for move in played]

    def _fixed(self) -> tuple[object, ...]:
        game = self.game
        return (
            (game.width, game.height, game.rules, game.setup, game.handicap_bonus),
            _built_into_nodes(self.settings.as_dict()),
            list(self.restrictions),
            self._mirrored(),
        )

    def _mirrored(self) -> bool:
        return self.settings["antiMirror"] and is_mirroring(self.game)
