"""A slow, obvious board and game: dictionaries, flood fills, and lists of whole positions."""

import random
from dataclasses import dataclass
from functools import cached_property

from katacy.game.rules import HandicapBonus, Ko, Rules, Scoring, Tax

BLACK, WHITE = 1, 2


@dataclass(frozen=True)
class SlowBoard:
    width: int
    height: int
    stones: frozenset = frozenset()  # Of (point, colour).

    @classmethod
    def of(cls, game):
        array = game.stones()
        points = cls(game.width, game.height).points()
        stones = frozenset(((x, y), int(array[y, x])) for x, y in points if array[y, x])
        return cls(game.width, game.height, stones)

    def points(self):
        return [(x, y) for y in range(self.height) for x in range(self.width)]

    @cached_property
    def colors(self):
        return dict(self.stones)

    def color(self, point):
        return self.colors.get(point, 0)

    def rows(self):
        return [[self.color((x, y)) for x in range(self.width)] for y in range(self.height)]

    def beside(self, points):
        steps = ((1, 0), (-1, 0), (0, 1), (0, -1))
        near = {(x + dx, y + dy) for x, y in points for dx, dy in steps} - set(points)
        return {(x, y) for x, y in near if 0 <= x < self.width and 0 <= y < self.height}

    def chain(self, point):
        """Of stones, or of empty points."""
        chain, edge, color = set(), {point}, self.color(point)
        while edge:
            chain |= edge
            edge = {p for p in self.beside(edge) - chain if self.color(p) == color}
        return chain

    def liberties(self, point):
        return {p for p in self.beside(self.chain(point)) if not self.color(p)}

    def without(self, point):
        chain = {(p, self.color(p)) for p in self.chain(point)}
        return SlowBoard(self.width, self.height, self.stones - chain)

    def after(self, point, player, suicide):
        """The next board, or None if the point is taken or the move a forbidden suicide."""
        if self.color(point):
            return None
        board = SlowBoard(self.width, self.height, self.stones | {(point, player)})
        for other in self.beside([point]):
            if board.color(other) == 3 - player and not board.liberties(other):
                board = board.without(other)
        if board.liberties(point):
            return board
        return board.without(point) if suicide and len(board.chain(point)) > 1 else None

    def ko_victim(self, point, player):
        """The lone stone that a move takes, if retaking at once would restore this board."""
        if any(self.color(other) != 3 - player for other in self.beside([point])):
            return None
        board = self.after(point, player, False)
        taken = [p for p, _ in self.stones - board.stones] if board else []
        if len(taken) == 1 and board.after(taken[0], 3 - player, False) == self:
            return taken[0]
        return None


class SlowGame:
    """Legality, phases and the end of the game, for legal moves in turn."""

    def __init__(self, board, rules):
        self.board, self.rules, self.player = board, rules, BLACK
        self.phase, self.button, self.over, self.void = 0, rules.button, False, False
        self.begin_phase()

    def begin_phase(self):
        self.passes, self.ko, self.blocked = 0, None, frozenset()
        self.passed_from, self.kos_taken = [], []
        self.seen = [self.situation(self.board, self.player)]

    def situation(self, board, player):
        positional = self.phase == 0 and self.rules.ko == Ko.POSITIONAL
        return board, None if positional else player, self.blocked

    def ko_passed_for(self, point):
        if self.board.color(point) == 3 - self.player:
            lone = len(self.board.chain(point)) == len(self.board.liberties(point)) == 1
            return point if lone and point in self.blocked else None
        victim = self.board.ko_victim(point, self.player) if self.blocked else None
        return victim if victim in self.blocked else None

    def is_legal(self, point):
        if self.ko_passed_for(point):
            return True
        board = self.board.after(point, self.player, self.rules.suicide)
        if board is None:
            return False
        if self.phase:
            return (self.board, self.player, point) not in self.kos_taken
        if self.rules.ko != Ko.SIMPLE and self.situation(board, 3 - self.player) in self.seen:
            return False
        return point != self.ko

    def legal_moves(self):
        return [point for point in self.board.points() if self.is_legal(point)] + [None]

    def play(self, point):
        self.over = self.void = False
        ends = self.play_pass() if point is None else self.play_point(point)
        self.player = 3 - self.player
        self.seen.append(self.situation(self.board, self.player))
        if ends and self.rules.scoring == Scoring.TERRITORY and self.phase < 2:
            self.phase += 1
            self.begin_phase()
        elif ends:
            self.over = True
        elif self.seen.count(self.seen[-1]) >= 3 and (self.phase or self.rules.ko == Ko.SIMPLE):
            self.over = self.void = True

    def play_pass(self):
        self.ko = None
        if self.button:
            self.button, self.seen = False, []
            return False
        self.passes += 1
        repeated = False
        if self.phase or self.rules.ko == Ko.SIMPLE:
            repeated = (self.board, self.player, self.blocked) in self.passed_from
            self.passed_from.append((self.board, self.player, self.blocked))
            self.seen = []
        return repeated or self.passes >= 2

    def play_point(self, point):
        self.passes = 0
        if stone := self.ko_passed_for(point):
            self.blocked -= {stone}
            return False
        self.ko = self.board.ko_victim(point, self.player)
        if self.phase and self.ko:
            self.kos_taken.append((self.board, self.player, point))
            self.blocked |= {point}
        self.board = self.board.after(point, self.player, self.rules.suicide)
        self.blocked = frozenset(stone for stone in self.blocked if self.board.color(stone))
        return False


def random_rules(chance: random.Random):
    ko, scoring, tax, bonus = (
        chance.choice(list(kind)) for kind in (Ko, Scoring, Tax, HandicapBonus)
    )
    suicide, button, friendly = (chance.random() < share for share in (0.5, 0.2, 0.5))
    return Rules(ko, scoring, tax, suicide, button, bonus, friendly, chance.randint(-15, 15) / 2)


def play_randomly(game, chance, moves):
    """Play legal moves, passing only when there is no other."""
    for _ in range(moves):
        game.play(game.player, chance.choice(game.legal_moves()[:-1] or [None]))
    return game
