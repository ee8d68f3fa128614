"""Handlers that load and save game records."""

import logging
from pathlib import Path

from katacy.core.errors import KatacyError
from katacy.core.files import write_whole
from katacy.dataio.records import read_record
from katacy.dataio.sgf import format_sgf
from katacy.game.rules import checked_rules
from katacy.protocols.gtp.arguments import read_integer
from katacy.protocols.gtp.scoring import final_score
from katacy.protocols.gtp.session import Session

_log = logging.getLogger(__name__)


def loadsgf(session: Session, *file_and_move: str) -> None:
    """Load the position before that move. What the record does not state stays as it is."""
    if not file_and_move:
        raise KatacyError("syntax error: expected loadsgf FILE [MOVE_NUMBER]")
    words, move_count = file_and_move, None
    if len(words) > 1 and words[-1].lstrip("+-").isdigit():
        words, move_count = words[:-1], read_integer(words[-1], "the move number", low=1) - 1
    record = read_record(_path(words))
    old, komi = session.game.rules, record.komi
    forced_komi = session.settings["ignoreGTPAndForceKomi"]
    if komi is None or forced_komi is not None:
        komi = old.komi
    rules = checked_rules((record.rules or old).with_komi(komi))
    prevented = session.settings["preventCleanupPhase"]
    session.replace_game(record.game(move_count, rules, prevent_cleanup=prevented))
    for notice in record.notices_for(rules, forced_komi):
        _log.warning("%s", notice)
    if rules != old:
        _log.warning("Taking %s rules and komi %g from the record", rules.name(), rules.komi)


def printsgf(session: Session, *file: str) -> str | None:
    """Save the game in that file. With no file or `-`, reply with it on one line."""
    game, properties = session.game, {}
    if game.is_over or game.is_stopped:
        properties["RE"] = "Void" if game.is_void else final_score(session)
    text = format_sgf(game, properties)
    if file in ((), ("-",)):
        return text.replace("\n", "")
    write_whole(_path(file), text)
    return None


def _path(words: tuple[str, ...]) -> Path:
    """Join a path that was split at its spaces, since GTP has no quoting."""
    return Path(" ".join(words).strip('"'))
