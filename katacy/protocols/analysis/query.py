"""A request to analyse some turns of a game: what it holds, and how it is checked."""

import math
from dataclasses import dataclass

from katacy.core.settings import SCHEMA, Settings, describe_unknown, find_setting, katago_keys
from katacy.core.settings.schema import Mode
from katacy.engine.configuration import change_notices, changed
from katacy.engine.loading import LoadedEngine
from katacy.engine.startup import new_game
from katacy.game.game import Game, IllegalMoveError
from katacy.game.rules import MAX_KOMI, Rules, checked_rules, parse_rules
from katacy.game.vertex import MAX_SIDE, MIN_SIDE, Color, Move
from katacy.neuralnet.info import NetworkInfo
from katacy.protocols.analysis.fields import FieldError, Fields, Size, Warn, blame
from katacy.protocols.analysis.stones import read_setup
from katacy.search.limits import is_limited
from katacy.search.search import Restriction

DEFAULT_VISITS = 500
"""The limit for a query when neither it nor the settings give one."""

_MAX_PRIORITY = 2**62
_MAX_NAMED = 20
_SETTING_FIELDS = ("maxVisits", "analysisPVLen", "rootFpuReductionMax", "rootPolicyTemperature")
_EXTRAS = (
    *("MovesOwnership", "MovesOwnershipStdev", "Ownership", "OwnershipStdev"),
    *("Policy", "PVVisits", "NoResultValue"),
)
FIELDS = {
    *("id", "boardXSize", "boardYSize", "initialStones", "initialPlayer", "moves", "analyzeTurns"),
    *("priority", "priorities", "rules", "komi", "whiteHandicapBonus", "overrideSettings"),
    *("reportDuringSearchEvery", "firstReportDuringSearchAfter", "allowMoves", "avoidMoves"),
    "action",  # Some clients send it as null in an ordinary query.
    *(f"include{extra}" for extra in _EXTRAS),
    *_SETTING_FIELDS,
}


@dataclass(frozen=True, eq=False)
class Query:
    """A checked request. Its `settings` go to the search of each turn as they are."""

    id: str
    size: Size
    rules: Rules
    stones: list[Move]
    first_player: Color
    moves: list[Move]
    priorities: dict[int, int]
    """The priority of each turn to analyse, in the order of the turns."""
    settings: Settings
    extras: frozenset[str]
    """What was asked for with an `include` field, without that word."""
    first_report_s: float
    report_every_s: float
    restrictions: list[Restriction]

    def start(self, network: NetworkInfo) -> Game:
        """The game before its first move."""
        stones, first = self.stones, self.first_player
        return new_game(
            self.size, self.rules, self.settings, network, stones=stones, first_player=first
        )


def read_query(
    id: str, fields: Fields, settings: Settings, engine: LoadedEngine, warn: Warn
) -> Query:
    """Check a request against the engine's `settings`, and give each warning to `warn`.

    Raises FieldError. Of several faults, it names the one that KataGo would.
    """
    width, height = (fields.integer(f"board{axis}Size", MIN_SIDE, MAX_SIDE) for axis in "XY")
    size = width, height
    start = read_setup(fields, size, warn)
    stones, first_player = start.setup, Color.WHITE if start.handicap else Color.BLACK
    moves = fields.moves("moves", size)
    if "initialPlayer" in fields:
        first_player = fields.color("initialPlayer")
    elif moves:
        first_player = moves[0].player
    priorities, rules = _priorities(fields, len(moves)), _rules(fields)
    settings = _settings(fields, settings, engine, warn)
    extras = frozenset(extra for extra in _EXTRAS if fields.flag(f"include{extra}"))
    every_s = _seconds(fields, "reportDuringSearchEvery", math.inf)
    first_s = _seconds(fields, "firstReportDuringSearchAfter", every_s)
    restrictions = _restrictions(fields, size)
    query = Query(
        id=id,
        size=size,
        rules=rules,
        stones=stones,
        first_player=first_player,
        moves=moves,
        priorities=priorities,
        settings=settings,
        extras=extras,
        first_report_s=first_s,
        report_every_s=every_s,
        restrictions=restrictions,
    )
    game = query.start(engine.network)
    for number, move in enumerate(moves):
        try:
            game.play(*move)
        except IllegalMoveError as fault:
            # KaTrain looks for the words "Illegal move".
            raise FieldError("moves", f"Illegal move {number}: {fault}") from None
    return query


def _priorities(fields: Fields, move_count: int) -> dict[int, int]:
    turns = [move_count]
    if "analyzeTurns" in fields:
        turns = fields.integers("analyzeTurns", 0, move_count)
    priorities = [0] * len(turns)
    if "priorities" in fields:
        priorities = fields.integers("priorities", -_MAX_PRIORITY, _MAX_PRIORITY)
        if "analyzeTurns" not in fields or len(priorities) != len(turns):
            raise FieldError("priorities", "priorities needs an analyzeTurns of the same length")
        if "priority" in fields:
            raise FieldError("priority", "give priority or priorities, not both")
    elif "priority" in fields:
        priorities = [fields.integer("priority", -_MAX_PRIORITY, _MAX_PRIORITY)] * len(turns)
    return dict(sorted(zip(turns, priorities, strict=True)))


def _rules(fields: Fields) -> Rules:
    with blame("rules"):
        source = fields.typed("rules", 'a name like "chinese", or an object', str, dict)
        rules = checked_rules(parse_rules(source))
    if "komi" in fields:
        with blame("komi"):
            rules = rules.with_komi(fields.number("komi", -MAX_KOMI, MAX_KOMI))
    if (field := "whiteHandicapBonus") in fields:
        with blame(field):
            rules = rules.with_rule(field, fields.typed(field, '"0", "N" or "N-1"', str, int))
    return rules


def _settings(fields: Fields, base: Settings, engine: LoadedEngine, warn: Warn) -> Settings:
    """`base`, changed by `overrideSettings` and by the fields that stand for a setting."""
    field = "overrideSettings"
    settings = base
    overrides = fields.typed(field, "an object", dict) if field in fields else {}
    usable = {key: value for key, value in overrides.items() if _can_override(key)}
    others = (key for key in overrides if key not in usable)
    if ignored := [key for key in others if not _asks_nothing(key, overrides[key])]:
        warn(field, "Ignoring " + ", ".join(map(_why_ignored, ignored[:_MAX_NAMED])))
    with blame(field):
        if usable:
            settings = changed(base, usable)
            engine.check_change(base, settings)
            notices = change_notices(Mode.ANALYSIS, settings, usable)
            for notice in notices + engine.change_notices(settings, usable):
                warn(field, notice)
    if engine.network.uses_metadata and not settings["humanSLProfile"]:
        raise FieldError(field, "this network imitates people: set humanSLProfile, as to rank_5k")
    changes: dict[str, float] = {}
    for row in (SCHEMA[name] for name in _SETTING_FIELDS if name in fields):
        if row.kind is int:
            changes[row.name] = fields.integer(row.name, int(row.low), int(row.high))
        else:
            changes[row.name] = fields.number(row.name, row.low, row.high)
    if "rootPolicyTemperature" in changes:
        changes["rootPolicyTemperatureEarly"] = changes["rootPolicyTemperature"]
    if not is_limited(settings):
        changes.setdefault("maxVisits", DEFAULT_VISITS)
    return settings.updated(changes) if changes else settings


def _can_override(key: str) -> bool:
    setting = find_setting(key)
    return setting is not None and not setting.startup_only


def _asks_nothing(key: str, value: object) -> bool:
    """Whether this is a setting of KataGo's with a value that asks for what we do anyway."""
    return katago_keys.is_needless(key, value if isinstance(value, bool | str) else "")


def _why_ignored(key: str) -> str:
    if find_setting(key):
        return f"{key} (fixed once the engine runs)"
    return (
        f"{key:.100} (not supported)" if katago_keys.is_unsupported(key) else describe_unknown(key)
    )


def _seconds(fields: Fields, field: str, default: float) -> float:
    return fields.number(field, 0.001, 1e6) if field in fields else default


def _restrictions(fields: Fields, size: Size) -> list[Restriction]:
    allow = "allowMoves" in fields
    field = "allowMoves" if allow else "avoidMoves"
    if allow and "avoidMoves" in fields:
        raise FieldError(field, "give allowMoves or avoidMoves, not both")
    if field not in fields:
        return []
    wanted = "a list of objects with player, moves and untilDepth"
    restrictions = []
    for entry in fields.typed(field, wanted, list):
        if not (isinstance(entry, dict) and entry.keys() >= {"player", "moves", "untilDepth"}):
            raise fields.refusal(field, wanted)
        parts = Fields(entry)
        try:
            player, moves = parts.color("player"), tuple(parts.vertices("moves", size))
            depth = parts.integer("untilDepth", 1, 10**9)
        except FieldError as fault:  # KataGo names the inner field.
            raise FieldError(fault.field, f"in {field}, {fault}") from None
        restrictions.append(Restriction(player, moves, depth, allow))
    if allow and len({one.player for one in restrictions}) < len(restrictions):
        raise FieldError(field, "allowMoves may have only one entry for each player")
    return restrictions
