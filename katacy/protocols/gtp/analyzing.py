"""Open-ended analysis, and the options and reports that it shares with searches for a move."""

import re
from collections import deque
from collections.abc import Sequence
from concurrent.futures import wait
from dataclasses import dataclass, field

from katacy.core.errors import KatacyError
from katacy.game.vertex import Color, parse_color
from katacy.protocols.gtp.arguments import read_integer, read_number, read_truth
from katacy.protocols.gtp.report import EXTRAS, Formatter, format_report
from katacy.protocols.gtp.session import Session
from katacy.protocols.viewpoint import Viewpoint
from katacy.search.search import Restriction

_SHORTEST_INTERVAL_S = 0.01
_NO_REPORTS_S = 1e6
_VERTEX_IN_LIST = re.compile(r"\([^()]*\)|[^,]+")


@dataclass
class AnalyzeOptions:
    """The arguments of `kata-analyze`, and of the other commands that report on a search."""

    player: Color | None = None
    formatter: Formatter = format_report
    interval_s: float = _NO_REPORTS_S
    min_moves: int = 0
    max_moves: int | None = None
    extras: set[str] = field(default_factory=set)
    """Those of `report.EXTRAS` that were asked for."""
    restrictions: list[Restriction] = field(default_factory=list)

    @property
    def root_ownership(self) -> bool:
        return bool(self.extras & {"ownership", "ownershipStdev"})

    @property
    def moves_ownership(self) -> bool:
        return bool(self.extras & {"movesOwnership", "movesOwnershipStdev"})

    @property
    def any_ownership(self) -> bool:
        return self.root_ownership or self.moves_ownership


def analyze(session: Session, *arguments: str, formatter: Formatter = format_report) -> None:
    """Search and report until any line arrives."""
    options = read_options(session, arguments, formatter)
    connection = session.connection
    connection.begin_stream()
    while not connection.has_input() and not session.loading.done():
        wait([session.loading], _SHORTEST_INTERVAL_S)
    if connection.has_input():
        return
    settings = session.settings.updated(
        {
            "wideRootNoise": session.settings["analysisWideRootNoise"],
            "ignorePreRootHistory": session.settings["analysisIgnorePreRootHistory"],
        }
    )
    search = session.bot.search
    search.start(
        session.position(options.player),
        settings,
        restrictions=options.restrictions,
        ownership=options.any_ownership,
        endless=True,
    )
    while not connection.has_input(options.interval_s):
        search.wait(0)  # Raises if the search has failed.
        report(session, options)
    search.stop(wait=False)


def report(session: Session, options: AnalyzeOptions) -> None:
    """Stream one line on the current search, if it has any move to show."""
    analysis = session.bot.search.analysis(
        pv_length=session.settings["analysisPVLen"] + 1,
        min_moves=options.min_moves,
        max_moves=options.max_moves,
        ownership=options.root_ownership,
        moves_ownership=options.moves_ownership,
    )
    if analysis and analysis.moves:
        view = Viewpoint.of(session.settings, analysis.player)
        session.connection.stream(options.formatter(analysis, options.extras, view))


def read_options(
    session: Session, arguments: Sequence[str], formatter: Formatter
) -> AnalyzeOptions:
    """Read `[COLOR] [INTERVAL] KEY VALUE ...`."""
    options, words = AnalyzeOptions(formatter=formatter), deque(arguments)
    if words and words[0].lower() in ("b", "w", "black", "white"):
        options.player = parse_color(words.popleft())
    if words and not words[0][0].isalpha():
        words.appendleft("interval")
    while words:
        key = words.popleft()
        is_restriction = key in ("avoid", "allow")
        count = 3 if is_restriction else 1  # A restriction has a colour, vertices and a depth.
        values = [words.popleft() for _ in range(min(count, len(words)))]
        if len(values) < count:
            raise KatacyError(f"syntax error: {key:.40} lacks a value")
        if is_restriction:
            options.restrictions.append(_restriction(session, key, *values))
        else:
            _set_option(options, key, values[0])
    for color in Color:
        own = [one for one in options.restrictions if one.player == color]
        if len(own) > 1 and any(one.allow for one in own):
            raise KatacyError("allow cannot go with another allow or avoid for the same player")
    return options


def _set_option(options: AnalyzeOptions, key: str, value: str) -> None:
    if key == "interval":
        interval_s = read_number(value, "the interval") / 100  # It comes in centiseconds.
        options.interval_s = min(max(interval_s, _SHORTEST_INTERVAL_S), _NO_REPORTS_S)
    elif key == "minmoves":
        options.min_moves = read_integer(value, key)
    elif key == "maxmoves":
        options.max_moves = read_integer(value, key)
    elif key not in EXTRAS:
        known = ", ".join(["interval", "minmoves", "maxmoves", "avoid", "allow", *EXTRAS])
        raise KatacyError(f"unknown option {key!r:.40}: use {known}")
    elif read_truth(value, key):
        options.extras.add(key)
    else:
        options.extras.discard(key)


def _restriction(session: Session, key: str, color: str, vertices: str, depth: str) -> Restriction:
    words = _VERTEX_IN_LIST.findall(vertices)
    return Restriction(
        parse_color(color),
        tuple(map(session.read_vertex, words)),
        read_integer(depth, "the depth", low=1),
        allow=key == "allow",
    )
