"""The game and the limits that a sitting at the terminal starts with."""

from katacy.core.files import printable
from katacy.core.settings import Settings
from katacy.core.settings.notices import notice
from katacy.dataio.records import Record
from katacy.engine.configuration import notify, rules_of
from katacy.engine.record_rules import RulesChooser
from katacy.engine.startup import new_game
from katacy.game.game import Game
from katacy.game.handicap import handicap_start
from katacy.game.rules import checked_rules, parse_rules
from katacy.search.limits import is_limited

_DEFAULT_SECONDS = 1.0


def with_move_limits(settings: Settings, visits: int | None, seconds: float | None) -> Settings:
    """Put these limits in place of the settings' own. With none anywhere, a move takes a second."""
    if not (visits or seconds):
        if is_limited(settings):
            return settings
        seconds = _DEFAULT_SECONDS
    return settings.updated({"maxVisits": visits, "maxTime": seconds})


def fresh_game(
    settings: Settings, side: int | None, handicap: int, rules: str | None, komi: float | None
) -> Game:
    """A game before its first move. Whatever is None comes from `settings`. Raises KatacyError."""
    chosen = checked_rules(parse_rules(rules)) if rules else rules_of(settings)
    side = side or settings["defaultBoardSize"]
    stones, first, chosen = handicap_start(handicap, side, side, chosen, komi)
    return new_game((side, side), chosen, settings, None, stones=stones, first_player=first)


def resumed_game(settings: Settings, record: Record, chooser: RulesChooser) -> Game:
    """The game at the end of a record. It logs what was guessed or ignored. Raises KatacyError."""
    rules, notices = chooser.choose(record)
    notify(f"{printable(record.name)}: {printable(text)}" for text in notices)
    side = settings["defaultBoardSize"]
    if settings.is_given("defaultBoardSize") and (record.width, record.height) != (side, side):
        notify([notice(["defaultBoardSize"], "-load takes the record's board")])
    game = record.game(rules=rules, prevent_cleanup=settings["preventCleanupPhase"])
    if game.prevent_cleanup and not settings["preventCleanupPhase"]:
        notify([notice(["preventCleanupPhase"], "the record's game has no cleanup phase")])
    return game
