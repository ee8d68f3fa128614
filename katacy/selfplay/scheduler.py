"""Chooses when each game starts, and on which size of board, so that batches are full.

A batch holds positions of one size, and a game has one position in flight at a time. So a GPU's
batch is only full while as many games of one size are open as it has slots. Games therefore start
in groups of one size. When a game ends, another of its size takes its place, until the group has
had its number of games. Its last games then finish in batches that grow ever emptier, while the
next group fills the GPU.

A CPU's batches are small, and one that is half empty takes about half the time. There, a group is
a single game.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from katacy.play.game_lists import Size
from katacy.search.pool import SearchPool

_SPARE_PLACES = 0.25
"""A group's places beyond a full batch. They stand in for games that are between two searches."""
_GAMES_PER_PLACE = 4
"""More games in a group make its thin last batches count for less, but the mix of sizes coarser."""
_MAX_POSTPONED_GROUPS = 2
"""How many groups a size may fall behind so that another size can be played beside it."""
_MAX_GAMES_ON_CPU = 512


@dataclass(eq=False)
class Group:
    """Games of one size that share their batches."""

    size: Size
    places: int
    """The most games that it has open at once."""
    games_to_fill: int
    """The fewest open games that still fill its batches."""
    games_to_start: int
    open_games: int = 0

    @property
    def is_active(self) -> bool:
        """False once only its last few games remain."""
        return self.games_to_start > 0 or self.open_games >= self.games_to_fill


class Scheduler:
    """Gives each size its share of the games, to within a few groups. One thread may use it.

    The sizes take turns by stride scheduling. A size whose groups have n games, and whose share is
    p, is due once in every n / p games. Its first turn comes at a random point of that period, so
    that many short runs, or many workers, also add up to the right shares.
    """

    def __init__(
        self,
        shares: Mapping[Size, float],
        pool: SearchPool,
        max_games: int | None,
        random: np.random.Generator,
    ) -> None:
        """Plan for the batches of `pool`. `max_games` is the user's number of games at once."""
        backend = pool.evaluator.backend
        self._is_grouped = backend.gpus > 0
        self._max_games = max_games
        if self._is_grouped:
            # The pool spreads the games of one size over all the GPUs.
            self._games_to_fill = {
                size: backend.gpus * pool.evaluator.batch_size(*size) for size in shares
            }
            # There is a group for each stream: one is evaluated while the other selects leaves.
            self._wanted_groups = max(backend.callers // backend.gpus, 2)
        else:
            self._games_to_fill = dict.fromkeys(shares, 1)
            enough = max(pool.searches_to_fill(*size) for size in shares)
            self._wanted_groups = min(enough, _MAX_GAMES_ON_CPU)
        self._periods = {
            size: self._new_group(size).games_to_start / share for size, share in shares.items()
        }
        self._due = {size: random.random() * period for size, period in self._periods.items()}
        self._groups: list[Group] = []
        self._is_full = False

    def start_game(self) -> Group | None:
        """Count a new game, and return its group. None means that a game must end first."""
        if self._is_full:
            return None
        group = self._group_with_room()
        if group is None:
            self._is_full = True
            return None
        group.games_to_start -= 1
        group.open_games += 1
        return group

    def end_game(self, group: Group) -> None:
        """Free the place of a game that `start_game` put into this group."""
        group.open_games -= 1
        if group.open_games == 0 and group.games_to_start == 0:
            self._groups.remove(group)
        self._is_full = False

    def _group_with_room(self) -> Group | None:
        """A group that has a free place, or else a new one if the time has come for it."""
        room = math.inf
        if self._max_games:
            room = self._max_games - sum(group.open_games for group in self._groups)
        if room == 0:
            return None
        active = [group for group in self._groups if group.is_active]
        for group in active:
            if group.games_to_start > 0 and group.open_games < group.places:
                return group
        if not self._max_games and len(active) >= self._wanted_groups:
            return None
        group = self._new_group(self._next_size({group.size for group in active}))
        if active and group.places > room:
            return None
        self._due[group.size] += self._periods[group.size]
        self._groups.append(group)
        return group

    def _next_size(self, active_sizes: set[Size]) -> Size:
        """The size that is due first, unless it is being played and another one is due soon."""
        sizes = sorted(self._due, key=self._due.__getitem__)
        first = sizes[0]
        soon = self._due[first] + _MAX_POSTPONED_GROUPS * self._periods[first]
        others = (size for size in sizes if size not in active_sizes and self._due[size] <= soon)
        return next(others, first)

    def _new_group(self, size: Size) -> Group:
        if not self._is_grouped:
            return Group(size, places=1, games_to_fill=1, games_to_start=1)
        games_to_fill = self._games_to_fill[size]
        places = math.ceil(games_to_fill * (1 + _SPARE_PLACES))
        if self._max_games:
            places = min(places, self._max_games)
        return Group(size, places, min(games_to_fill, places), places * _GAMES_PER_PLACE)
