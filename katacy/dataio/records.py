"""Reads a game record from a file in SGF, GIB or NGF."""

import stat
from collections.abc import Iterator
from itertools import islice, pairwise
from pathlib import Path

from katacy.core.errors import KatacyError
from katacy.core.files import reason
from katacy.dataio.encoding import decode_record
from katacy.dataio.game_info import read_game_info
from katacy.dataio.gib import is_gib, parse_gib
from katacy.dataio.main_line import read_turns, replay
from katacy.dataio.ngf import is_ngf, parse_ngf
from katacy.dataio.sgf import NO_CLEANUP
from katacy.dataio.sgf_syntax import begins_as_sgf, contains_sgf, parse_collection, parse_sgf
from katacy.dataio.tree import Node
from katacy.game.game import Game
from katacy.game.rules import NAMED_RULES, Rules
from katacy.game.vertex import Color, Move

SUFFIXES = (".sgf", ".sgfs", ".gib", ".ngf")
MAX_MB = 32


class Record:
    """A tree, and its main line as it was when the record was made. Raises KatacyError.

    `komi` and `rules` are None where the record gives nothing to go by, and `rules` includes
    `komi`. `notices` tells what was guessed or changed in reading. Messages call it `name`.
    """

    def __init__(self, root: Node, name: str, notices: list[str] | None = None) -> None:
        self.root = root
        self.name = name
        self.notices = list(notices or ())
        info = read_game_info(root, self.notices)
        self.width, self.height = info.width, info.height
        self.komi: float | None = info.komi
        self.rules: Rules | None = info.rules
        self._turns = read_turns(root, info, self.notices)
        self.move_count = len(self._turns) - 1
        self.interruptions = {
            count
            for count, (last, turn) in enumerate(pairwise(self._turns), 1)
            if turn.setup or (last.move and last.move.player == turn.mover)
        }
        """The numbers of the moves that are followed by a setup, or by the same player's turn."""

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
        game = next(islice(self.games(rules, prevent_cleanup=prevented), count, None), None)
        return game or next(islice(self.games(rules), count, None))

    def usual_rules(self, rules: Rules | None = None, komi: float | None = None) -> Rules:
        """Each part as given, or else the record's. Its komi hints at rules that it leaves out."""
        guess = NAMED_RULES["Japanese" if self.komi in (5.5, 6.5) else "Chinese"]
        rules, komi = rules or self.rules or guess, self.komi if komi is None else komi
        return rules if komi is None else rules.with_komi(komi)

    @property
    def moves(self) -> list[Move]:
        return [turn.move for turn in self._turns if turn.move]

    def games(self, rules: Rules, *, prevent_cleanup: bool = True) -> Iterator[Game]:
        """As `replay` gives them. With cleanup prevented, it never ends early."""

        def new_game(stones: list[Move], player: Color) -> Game:
            return Game(
                self.width,
                self.height,
                rules,
                stones=stones,
                first_player=player,
                prevent_cleanup=prevent_cleanup,
            )

        try:
            yield from replay(self._turns, new_game)
        except KatacyError as error:
            raise KatacyError(f"cannot load {self.name}: {error}") from None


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
        roots = [converted] if converted else parse_collection(text)
        for number, root in enumerate(roots, 1):
            name = f"game {number} of {path}" if number > 1 else str(path)
            try:
                yield Record(root, name, notices)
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
    """The game, if it is in a server's own format."""
    if begins_as_sgf(text):
        return None
    if is_gib(text):
        return parse_gib(text, notices)
    if is_ngf(text) or (path.suffix.lower() == ".ngf" and not contains_sgf(text)):
        return parse_ngf(text, notices)
    return None
