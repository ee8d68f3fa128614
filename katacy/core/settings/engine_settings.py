"""The rows of the settings schema for the backend, the rules, GTP and the log."""

from katacy.core.settings.schema import Setting


def _word(name: str, default: str | None, choices: str, help: str) -> Setting:
    return Setting(name, str, default, help, choices=tuple(choices.split()), startup_only=True)


def _flag(name: str, default: bool | None, help: str) -> Setting:
    return Setting(name, bool, default, help, startup_only=True)


def _text(name: str, default: str | None, help: str) -> Setting:
    return Setting(name, str, default, help, startup_only=True)


def _devices(backend: str, help: str) -> Setting:
    name, alias = (backend + word.title() if backend else word for word in ("device", "gpu"))
    return Setting(f"{name}ToUse", str, None, help, aliases=(f"{alias}ToUse",), startup_only=True)


BACKEND_SETTINGS = (
    _word("backend", "auto", "auto cpu cuda opencl", "What runs the network: see backends.md."),
    _word("useFP16", "auto", "auto true false", "`false` keeps all arithmetic in fp32."),
    _word("cudaUseFP16", "auto", "auto true false", "The same for `cuda`; it wins there."),
    _word("openclUseFP16", "auto", "auto true false", "The same for `opencl`; it wins there."),
    _devices("", "The GPUs to use: numbers from `katacy devices`, such as `0 1`, or `all`."),
    _devices("cuda", "The same, for `cuda` alone."),
    _devices("opencl", "The same, for `opencl` alone."),
    Setting(
        "nnMaxBatchSize",
        int,
        16,
        "The most 19x19 positions in a GPU's batch. Smaller boards get up to four times as many.",
        low=1,
        high=65536,
        startup_only=True,
    ),
    _word(
        "cpuPrecision",
        "auto",
        "auto fp32 int16 int8",
        "Forces a precision, whatever `useFP16` is. `int8` is for leaves, unchecked.",
    ),
    _word(
        "cpuInstructionSet",
        "auto",
        "auto avx512_vnni avx512 avx_vnni avx2 sse2 neon_i8mm neon_dotprod neon",
        "Forces one set of CPU kernels. The CPU must have it.",
    ),
)

RULES_SETTINGS = (
    _text("rules", "chinese", "A ruleset's name or JSON. The keys below change parts of it."),
    _word("koRule", None, "SIMPLE POSITIONAL SITUATIONAL", "Which repetitions are illegal."),
    _word("scoringRule", None, "AREA TERRITORY", "What is counted."),
    _word("taxRule", None, "NONE SEKI ALL", "Which groups' eyes do not count."),
    _flag("multiStoneSuicideLegal", None, "Whether several stones may commit suicide."),
    _flag("hasButton", None, "Whether the first pass earns half a point."),
    _word("whiteHandicapBonus", None, "0 N N-1", "White's points for N handicap stones."),
    _flag("friendlyPassOk", None, "Whether one may pass with dead stones on the board."),
    _flag("preventCleanupPhase", True, "End territory games at two passes, as servers do."),
    _flag(
        "assumeMultipleStartingBlackMovesAreHandicap",
        True,
        "Count Black's opening run of moves as a handicap.",
    ),
)

GTP_SETTINGS = (
    Setting("defaultBoardSize", int, 19, "The size until told.", 2, 25, startup_only=True),
    Setting(
        "defaultBoardXSize", int, None, "Its width, if that differs.", 2, 25, startup_only=True
    ),
    Setting("defaultBoardYSize", int, None, "Its height, likewise.", 2, 25, startup_only=True),
    Setting(
        "ignoreGTPAndForceKomi",
        float,
        None,
        "Use this komi, whatever the controller says.",
        low=-400,
        high=400,
        startup_only=True,
    ),
    Setting("ponderingEnabled", bool, False, "Search during the opponent's turn."),
    _flag("ogsChatToStderr", False, "Print a line on each move, which gtp2ogs posts as chat."),
    Setting("analysisWideRootNoise", float, 0.04, "`wideRootNoise` for `kata-analyze`.", 0, 5),
    Setting(
        "analysisIgnorePreRootHistory", bool, True, "`ignorePreRootHistory` for `kata-analyze`."
    ),
)

ANALYSIS_SETTINGS = (
    Setting("analysisPVLen", int, 13, "Moves reported after the first in a variation.", 1, 1000),
    Setting(
        "reportAnalysisWinratesAs",
        str,
        "SIDETOMOVE",
        "Whose point of view analysis takes.",
        choices=("SIDETOMOVE", "BLACK", "WHITE", "B", "W"),
    ),
    Setting(
        "numAnalysisThreads",
        int,
        None,
        "The most positions that `katacy analysis` searches at once. Unset, it chooses.",
        low=1,
        high=16384,
        startup_only=True,
    ),
    _flag("warnUnusedFields", True, "Warn of a query's unknown fields."),
)

LOG_SETTINGS = (
    _text("logFile", None, "Append the log to this file."),
    _text("logDir", None, "Write a new log file in this folder for each run."),
    _text("logDirDated", None, "The same, in a subfolder for each day."),
    _flag("logToStderr", False, "Write the log to stderr too."),
    _flag("logAllGTPCommunication", False, "Log every command and reply."),
    _flag("logAllRequests", False, "Log every JSON query."),
    _flag("logAllResponses", False, "Log every JSON reply."),
    _flag("logErrorsAndWarnings", True, "Log the replies that refuse a query or warn of it."),
    _flag("logSearchInfo", False, "Log the best candidates of each search for a move."),
    _flag("startupPrintMessageToStderr", True, "Print the banner and the ready line to stderr."),
)

ENGINE_SETTINGS: dict[str, tuple[Setting, ...]] = {
    "Backend": BACKEND_SETTINGS,
    "Rules": RULES_SETTINGS,
    "GTP": GTP_SETTINGS,
    "Analysis": ANALYSIS_SETTINGS,
    "Log": LOG_SETTINGS,
}
