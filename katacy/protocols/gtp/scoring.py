"""Handlers that score the game."""

import numpy as np

from katacy.core.errors import KatacyError
from katacy.dataio.sgf import format_score
from katacy.protocols.gtp.session import Session


def final_score(session: Session) -> str:
    return format_score(session.bot.final_score(session.position(), session.settings))


def final_status_list(session: Session, status: str) -> str:
    status = status.lower()
    if status not in ("alive", "dead", "seki"):
        raise KatacyError(f"the status must be alive, dead or seki, not {status!r:.40}")
    if status == "seki":
        return ""  # As in KataGo, stones in seki are listed as alive.
    game = session.position()
    dead = set(session.bot.dead_stones(game, session.settings))
    stones = [(x, y) for y, x in np.argwhere(game.stones()).tolist()]
    return session.write_vertices(one for one in stones if (one in dead) == (status == "dead"))
