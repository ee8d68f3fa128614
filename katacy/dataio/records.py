"""Reads a game record from a file in SGF, GIB, NGF or UGF."""

import copy
import stat
from collections.abc import Iterator
from itertools import islice, pairwise
from pathlib import Path

from katacy.core.errors import KatacyError
from katacy.core.files import reason
from katacy.dataio.encoding import decode_record
from katacy.dataio.game_info import read_game_info
from katacy.dataio.gib import is_gib, parse_gib
from katacy.dataio.main_line import (
    Turn,
    begins_with_handicap_setup,
    count_handicap_moves,
    read_turns,
    replay,
)
from katacy.dataio.ngf import is_ngf, parse_ngf
from katacy.dataio.sgf import NO_CLEANUP
from katacy.dataio.sgf_syntax import begins_as_sgf, contains_sgf, parse_collection, parse_sgf
from katacy.dataio.sina import rename_properties, standard_result
from katacy.dataio.tree import Node
from katacy.dataio.ugf import is_ugf, parse_ugf
from katacy.game.game import Game
from katacy.game.handicap import HANDICAP_KOMI
from katacy.game.rules import NAMED_RULES, Rules
from katacy.game.vertex import Color, Move

MAX_MB = 32
_NO_KOMI = "the record gives no komi: assuming {:g}"


class Record:
    """A parsed game record: its tree, and its main line as it was when this object was made.

    `komi` and `rules` are None where the record gives nothing to go by, and `rules` includes
    `komi`. `notices` tells what was guessed or changed in reading; show users `notices_for`, which
    adds the komi that the caller assumes. Messages call the record `name`.
    The constructor raises KatacyError if the record is unusable.
    """

    def __init__(self, root: Node, name: str, notices: list[str] | None = None) -> None:
        self.root = root
        self.name = name
        self.notices = list(notices or ())
        self._komi_notices: list[str] = []
        rename_properties(root, self._komi_notices)
        info = read_game_info(root, self.notices)
        self._komi_notices += info.komi_notices
        self.width, self.height = info.width, info.height
        self._turns = read_turns(root, info, self.notices)
        self.move_count = len(self._turns) - 1
        self.interruptions = {
            count
            for count, (last, turn) in enumerate(pairwise(self._turns), 1)
            if turn.setup or (last.move and last.move.player == turn.mover)
        }
        """The numbers of the moves that are followed by a setup, or by the same player's turn."""
        self.handicap_moves = count_handicap_moves(self._turns, info.handicap)
        """How many moves at the start only place a handicap, with White's passes between."""
        self.komi: float | None = info.komi
        self.rules: Rules | None = info.rules
        if info.komi is None:
            self._assume_usual_komi(info.handicap)
        self.notices += self._komi_notices

    def _assume_usual_komi(self, handicap: int) -> None:
        if handicap or self.handicap_moves or begins_with_handicap_setup(self._turns[0]):
            self.komi, reason = HANDICAP_KOMI, "with a handicap"
        elif self.rules:
            self.komi, reason = self.rules.komi, "under its rules"
        else:
            return
        self.rules = self.rules and self.rules.with_komi(self.komi)
        self._komi_notices.append(f"{_NO_KOMI.format(self.komi)}, as usual {reason}")

    def game(
        self,
        move_count: int | None = None,
        rules: Rules | None = None,
        *,
        prevent_cleanup: bool = False,
    ) -> Game:
        """The main line up to that many moves, or all. Raises KatacyError for an illegal one.

        Where stones are added or removed on the way, the board there becomes the setup. `rules`,
        komi included, replace the record's. Cleanup is also prevented if the record shows none.
        """
        if move_count is None:
            move_count = self.move_count
        if move_count < 0:
            raise KatacyError(f"a number of moves is 0 or more, not {move_count}")
        if rules is None:
            rules = self.rules or (Rules() if self.komi is None else Rules(komi=self.komi))
        prevented = prevent_cleanup or NO_CLEANUP in self.root.properties
        count = min(move_count, self.move_count)
        # If the record contradicts a cleanup phase, this replay ends early, and the next has none.
        game = next(islice(self.games(rules, prevent_cleanup=prevented), count, None), None)
        return game or next(islice(self.games(rules), count, None))

    def usual_rules(self, rules: Rules | None = None, komi: float | None = None) -> Rules:
        """The rules to use: the rules and komi given here, or else the record's.

        If neither has rules, a komi of 5.5 or 6.5 suggests Japanese, and any other Chinese.
        """
        guess = NAMED_RULES["Japanese" if self.komi in (5.5, 6.5) else "Chinese"]
        rules = rules or self.rules or guess
        if komi is None:
            komi = self.komi
        return rules if komi is None else rules.with_komi(komi)

    def notices_for(self, rules: Rules, given_komi: float | None = None) -> list[str]:
        """The notices to show for a game under `rules`. With `given_komi`, none is about komi."""
        if given_komi is not None:
            return [notice for notice in self.notices if notice not in self._komi_notices]
        if self.komi is None:
            return [*self.notices, _NO_KOMI.format(rules.komi)]
        return self.notices.copy()

    @property
    def result(self) -> str:
        """The result as SGF writes it, such as `B+R`, even where the record has it in words."""
        return standard_result(self.root.get("RE") or "")

    def first_moves(self, count: int) -> "Record":
        """This record with its main line ended after that many moves. `root` keeps them all."""
        shorter, last = copy.copy(self), self._turns[count]
        shorter._turns = [*self._turns[:count], Turn(last.setup, last.mover)]
        shorter.move_count = count
        return shorter

    def playable_moves(self, rules: Rules) -> tuple[int, KatacyError | None]:
        """How many moves can be replayed, and the fault that ends them if there is one."""
        positions = 0
        try:
            for _ in self._replay(rules, prevent_cleanup=True):
                positions += 1
        except KatacyError as fault:
            return max(positions - 1, 0), fault
        return self.move_count, None

    @property
    def moves(self) -> list[Move]:
        return [turn.move for turn in self._turns if turn.move]

    def games(self, rules: Rules, *, prevent_cleanup: bool = True) -> Iterator[Game]:
        """The game before each move and after the last, as `replay` yields them.

        With cleanup prevented, it never ends early.
        """
        try:
            yield from self._replay(rules, prevent_cleanup)
        except KatacyError as error:
            raise KatacyError(f"cannot load {self.name}: {error}") from None

    def _replay(self, rules: Rules, prevent_cleanup: bool) -> Iterator[Game]:
        def new_game(stones: list[Move], player: Color) -> Game:
            return Game(
                self.width,
                self.height,
                rules,
                stones=stones,
                first_player=player,
                prevent_cleanup=prevent_cleanup,
            )

        return replay(self._turns, new_game)


def read_record(path: Path) -> Record:
    """Read the first game of a file, in the format that its content shows. Raises KatacyError."""
    notices: list[str] = []
    try:
        text = decode_record(_read_bytes(path), notices)
        root = _converted(text, path, notices) or parse_sgf(text, notices)
        return Record(root, str(path), notices)
    except KatacyError as error:
        raise KatacyError(f"cannot load {path}: {error}") from None


def read_records(path: Path) -> Iterator[Record | KatacyError]:
    """Every game of a file, with the fault in place of one that cannot be read."""
    notices: list[str] = []
    try:
        text = decode_record(_read_bytes(path), notices)
        converted = _converted(text, path, notices)
        roots = [(converted, [])] if converted else parse_collection(text)
        for number, (root, own_notices) in enumerate(roots, 1):
            name = f"game {number} of {path}" if number > 1 else str(path)
            try:
                yield Record(root, name, notices + own_notices)
            except KatacyError as error:
                yield KatacyError(f"cannot load {name}: {error}")
    except KatacyError as error:
        yield KatacyError(f"cannot load {path}: {error}")


def _read_bytes(path: Path) -> bytes:
    try:
        status = path.stat()
        is_file = stat.S_ISREG(status.st_mode)  # Opening a pipe could wait for ever.
        data = path.read_bytes() if is_file and status.st_size <= MAX_MB * 2**20 else None
    except (OSError, ValueError) as fault:
        raise KatacyError(f"{reason(fault)}: check the path") from None
    if not is_file:
        raise KatacyError("it is not a file: give the path of a record")
    if data is None:
        raise KatacyError(f"it is over {MAX_MB} MB: save the one game, or fewer variations")
    if not data:
        raise KatacyError("the file is empty: download or save it again")
    return data


def _converted(text: str, path: Path, notices: list[str]) -> Node | None:
    """The game's tree if the text is UGF, GIB or NGF, or None if it should be read as SGF."""
    if begins_as_sgf(text):
        return None
    if is_ugf(text):
        return parse_ugf(text, notices)
    if is_gib(text):
        return parse_gib(text, notices)
    if is_ngf(text) or (path.suffix.lower() == ".ngf" and not contains_sgf(text)):
        return parse_ngf(text, notices)
    return None
