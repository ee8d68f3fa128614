"""Finds the settings that a user chose and that will have no effect, and says why.

GUIs treat words such as "error" on stderr as a crash, so no notice may contain one: see log.py.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable

from katacy.core.settings import SCHEMA, Settings
from katacy.core.settings.schema import Mode, Need
from katacy.core.settings.uses import MEASURING

_USUAL_IN_FILES = {
    "nnMaxBatchSize",
    "numAnalysisThreads",
    "architecture",
    "analysisIgnorePreRootHistory",
}
"""Example configs set these just in case, so in a file they never earn a notice."""
_GENCONFIG_FOR_GTP = {"rules", "ponderingEnabled"}
"""`genconfig` writes one file for both engines, and always puts these in it."""
_TRAINING_STAGES = Mode.SELFPLAY | Mode.TRAIN | Mode.GATEKEEPER | Mode.MAKEROWS | Mode.LOOP
_TRUE_ANYWAY = {
    ("numSearchThreads", 1): _TRAINING_STAGES,
    ("reportAnalysisWinratesAs", "BLACK"): Mode.REVIEW | Mode.PYTHON,
}
"""The modes that do not read a setting, but always do what this value of it asks."""
_RULE_KEYS = "rules koRule scoringRule taxRule multiStoneSuicideLegal hasButton"
_RULES = f"{_RULE_KEYS} whiteHandicapBonus friendlyPassOk"
_REMEDIES = {
    Mode.ANALYSIS: {_RULES: "each query has its own rules"},
    Mode.PYTHON: {_RULES: "each Position has its own rules"},
    Mode.MATCH: {
        f"{_RULES} koRules scoringRules taxRules multiStoneSuicideLegals hasButtons": "use -rules",
        "defaultBoardSize bSizes bSizeRelProbs": "use -boardsize",
        "ignoreGTPAndForceKomi komiMean komiAuto": "use -komi",
        "numGameThreads": "use -parallel",
    },
    Mode.REVIEW: {"maxTime maxPlayouts": "use -time or -visits"},
    Mode.BENCHMARK: {"maxVisits maxPlayouts": "use -visits", "numSearchThreads": "use -threads"},
    Mode.GATEKEEPER: {"maxVisits": "set ratingVisits"},
    Mode.SELFPLAY: {"defaultBoardSize": "set bSizes", "numSearchThreads": "set numGameThreads"},
    Mode.LOOP: {"defaultBoardSize": "set bSizes", "numSearchThreads": "set numGameThreads"},
}


def expected_in_files(mode: Mode, names: Collection[str]) -> set[str]:
    """Which of a config file's settings should earn no notice, even if `mode` ignores them.

    One file often serves several modes. The measuring commands are given a config for GTP or
    analysis. A config with settings for both self-play and training serves every stage of a run.
    """
    modes = [SCHEMA[name].modes for name in names]
    others = Mode.GTP | Mode.ANALYSIS if mode in MEASURING else Mode(0)
    stages = {one & (Mode.SELFPLAY | Mode.TRAIN) for one in modes}
    if mode in _TRAINING_STAGES and {Mode.SELFPLAY, Mode.TRAIN} <= stages:
        others = _TRAINING_STAGES
    unread = (name for name in names if mode not in SCHEMA[name].modes)
    expected = {name for name in unread if SCHEMA[name].modes & others}
    if mode is Mode.ANALYSIS and _GENCONFIG_FOR_GTP.issubset(names):
        expected |= _GENCONFIG_FOR_GTP
    return expected | _USUAL_IN_FILES.intersection(names)


def unread_by(mode: Mode, settings: Settings) -> list[str]:
    """The chosen settings that this mode never reads."""
    names = [name for name in _chosen(settings) if mode not in SCHEMA[name].modes]
    return [name for name in names if mode not in _TRUE_ANYWAY.get((name, settings[name]), Mode(0))]


def idle_notices(mode: Mode, settings: Settings) -> list[str]:
    """Notices about settings that `mode` does not read, or whose feature is not turned on."""
    reasons: dict[str, str] = {}
    for name in unread_by(mode, settings):
        remedies = _REMEDIES.get(mode, {}).items()
        remedy = next((f" ({text})" for names, text in remedies if name in names.split()), "")
        reasons[name] = f"of no use to {mode.title}{remedy}"
    for name in _chosen(settings):
        switches = SCHEMA[name].switches
        # A user who turned the feature off explicitly needs no notice about its details.
        if switches and all(_is_untouched(settings, switch) for switch in switches):
            reasons.setdefault(name, f"set {' or '.join(switches)} too")
    for winner, losers in (("logFile", ("logDirDated", "logDir")), ("logDirDated", ("logDir",))):
        if settings[winner]:
            reasons |= {name: f"{winner} is set" for name in losers if name in _chosen(settings)}
    return _grouped_by_reason(reasons.items())


def lacking(settings: Settings, absent: Collection[Need]) -> list[str]:
    """The chosen settings whose `need` is in `absent`, unless set to false or their default."""
    return [
        name
        for name in _chosen(settings)
        if SCHEMA[name].need in absent and settings[name] not in (SCHEMA[name].default, False)
    ]


def lack_notices(settings: Settings, absent: Collection[Need]) -> list[str]:
    """Notices about the settings that `lacking` finds."""
    needs = ((name, SCHEMA[name].need) for name in lacking(settings, absent))
    return _grouped_by_reason((name, need.value) for name, need in needs if need)


def notice(names: Iterable[str], reason: str) -> str:
    """The line that tells the user that these settings are ignored, and why."""
    # Some clients raise an alarm at any line that holds "error", in either letter case.
    return f"Ignoring {', '.join(names).replace('ErrorsAndWarnings', 'Err*')}: {reason}"


def _chosen(settings: Settings) -> list[str]:
    """The settings that the user gave, except excused ones and defaults of false, 0 or auto."""
    return [
        name
        for name, value in settings.given.items()
        if name not in settings.excused
        and not (value == SCHEMA[name].default and value in (False, "auto"))
    ]


def _is_untouched(settings: Settings, name: str) -> bool:
    return not settings.is_given(name) and settings[name] == SCHEMA[name].default


def _grouped_by_reason(reasons: Iterable[tuple[str, str]]) -> list[str]:
    """One notice for each reason, given (name, reason) pairs."""
    names = defaultdict(list)
    for name, reason in reasons:
        names[reason].append(name)
    return [notice(group, reason) for reason, group in names.items()]
