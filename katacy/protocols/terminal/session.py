"""A game between the user and the engine, and the commands that the user may type."""

import os
import shlex
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path

from katacy.core.errors import KatacyError
from katacy.core.files import write_whole
from katacy.core.folders import data_folder, make_folder
from katacy.core.progress import show_progress
from katacy.core.settings import Settings
from katacy.dataio.records import Record
from katacy.dataio.sgf import format_score, format_sgf
from katacy.game.game import Game
from katacy.game.legal_move import play_legal
from katacy.game.vertex import Color, Vertex, format_vertex, parse_vertex
from katacy.play.bot import Bot
from katacy.protocols.terminal.board import draw, wants_color
from katacy.protocols.terminal.continuation import Continuation
from katacy.protocols.terminal.entry import HELP, read_entry
from katacy.protocols.terminal.hints import best_moves

_HINTS = "abc"


class TerminalSession:
    """One game at the terminal: reads the user's commands, and plays the engine's replies.

    `user` is the colour that the user plays. `record` is the SGF that `game` was loaded from, if
    any.
    """

    def __init__(
        self, game: Game, user: Color, bot: Bot, settings: Settings, record: Record | None
    ) -> None:
        self._continuation = Continuation(record, game) if record else None
        self._game, self._user, self._bot, self._settings = game, user, bot, settings
        self._result: str | None = None
        self._file: Path | None = None
        self._saved = self._sgf()
        self._commands: dict[str, Callable[[], object]] = {
            "undo": self._undo,
            "hint": self._hint,
            "score": self._score,
            "resign": self._resign,
            "help": lambda: print(HELP),
        }

    def play(self) -> None:
        """Take commands until the user quits, or the input ends."""
        self._engine_turn()
        print(HELP)
        while True:
            try:
                line = input("> " if self._result else f"{self._user.name.title()}> ")
            except EOFError:
                return print()
            try:
                entry = read_entry(line)
                if entry.command == "quit":
                    return None
                if entry.command == "save":
                    self._save(entry.argument)
                elif entry.command == "move":
                    self._move(entry.argument)
                elif entry.command:
                    self._commands[entry.command]()
            except KatacyError as fault:
                print(fault)

    def keep(self) -> None:
        """Save the game to a new file if the user has unsaved moves, or failing that print it."""
        if self._saved == self._sgf() or all(who != self._user for who, _ in self._game.moves):
            return
        for folder in (data_folder() / "games", Path()):
            with suppress(KatacyError):
                return self._write(_new_file(folder))
        print(f"The game could not be saved, so here it is:\n{self._sgf()}")

    def _save(self, name: str) -> None:
        """Save to `name`, or else to the last file, or else to a new one in the data folder."""
        if name:
            if not name.lower().endswith(".sgf"):
                name += ".sgf"
            path = Path(os.path.expanduser(name))
        else:
            path = self._file or _new_file(data_folder() / "games")
        if path != self._file and os.path.lexists(path):
            raise KatacyError(f"{path} exists: choose another name")
        self._write(path)

    def _write(self, path: Path) -> None:
        write_whole(path, text := self._sgf())
        self._file, self._saved = path, text
        quoted = f'"{path}"' if os.name == "nt" else shlex.quote(str(path))
        with suppress(OSError):  # The terminal may have been closed.
            print(f"Saved. To review it: katacy review {quoted}")

    def _sgf(self) -> str:
        names = {f"P{self._user.letter}": "You", f"P{self._user.opponent.letter}": "katacy"}
        if self._continuation:
            return self._continuation.sgf(self._game, names, self._result)
        return format_sgf(self._game, names | ({"RE": self._result} if self._result else {}))

    def _move(self, text: str) -> None:
        self._require_game_in_progress()
        play_legal(self._game, parse_vertex(text, self._game.width, self._game.height))
        self._engine_turn()

    def _engine_turn(self) -> None:
        """Let the engine move if it is its turn, score the game if it has ended, and show it."""
        game, news = self._game, []
        if game.player != self._user and not self._has_ended():
            show_progress("Thinking...")
            decision = self._bot.choose_move(game, self._settings)
            show_progress()
            if decision.resigns:
                self._result = f"{self._user.letter}+R"
                news.append("katacy resigns.")
            else:
                game.play(game.player, decision.move)
                action = f"plays {self._name(decision.move)}" if decision.move else "passes"
                news.append(f"katacy {action}.")
        if self._has_ended():
            score = self._bot.final_score(game, self._settings)
            self._result = "Void" if game.is_void else format_score(score)
            if dead := self._bot.dead_stones(game, self._settings):
                news.append(f"Dead stones: {' '.join(map(self._name, dead))}.")
        self._show({})
        if self._result:
            news.append(f"The result is {self._result}. Type undo, save or quit.")
        print(*news)

    def _has_ended(self) -> bool:
        return self._game.is_over or self._game.is_stopped

    def _require_game_in_progress(self) -> None:
        if self._result:
            raise KatacyError("The game is over. Type undo, save or quit.")

    def _undo(self) -> None:
        """Take back the user's resignation, or else their last move and the reply to it."""
        own = [index for index, move in enumerate(self._game.moves) if move.player == self._user]
        if self._result != f"{self._user.opponent.letter}+R":
            if not own:
                raise KatacyError("You have no move to undo.")
            for _ in range(len(self._game.moves) - own[-1]):
                self._game.undo()
            self._game.set_player(self._user)
        self._result = None
        self._show({})

    def _hint(self) -> None:
        self._require_game_in_progress()
        show_progress("Thinking...")
        best = best_moves(self._bot.search, self._game, self._settings, len(_HINTS))
        show_progress()
        hints = list(zip(_HINTS, best, strict=False))
        self._show({one.move: letter for letter, one in hints})
        for letter, one in hints:
            values = f"win rate {one.values.winrate:.0%}, lead {one.values.lead:+.1f}"
            print(f"{letter}: {self._name(one.move)}, {values}")

    def _score(self) -> None:
        print(f"About {format_score(self._bot.final_score(self._game, self._settings))}")

    def _resign(self) -> None:
        self._require_game_in_progress()
        self._result = f"{self._user.opponent.letter}+R"
        print(f"The result is {self._result}. Type undo, save or quit.")

    def _show(self, hints: dict[Vertex, str]) -> None:
        game = self._game
        taken = (f"{one.name.title()} {game.lost_stones(one.opponent)}" for one in Color)
        print(f"\n{draw(game, hints, color=wants_color())}")
        print(f"Move {len(game.moves)}. Komi {game.rules.komi:g}. Captures: {', '.join(taken)}.")

    def _name(self, move: Vertex) -> str:
        return format_vertex(move, self._game.height)


def _new_file(folder: Path) -> Path:
    """An unused path in `folder`, named after today's date. It makes the folder."""
    make_folder(folder)
    paths = (folder / f"{time.strftime('%Y-%m-%d')}-{number}.sgf" for number in count(1))
    return next(path for path in paths if not os.path.lexists(path))
