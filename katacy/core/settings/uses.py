"""Where each setting has an effect: in which modes, and on what conditions.

notices.py uses this to tell users about settings that they set in vain, and docs/settings.md shows
it in the column "Read by".
"""

from dataclasses import replace
from fnmatch import fnmatchcase
from typing import TypeVar

from katacy.core.settings.schema import Mode, Need, Setting

Item = TypeVar("Item")

PLAYING = Mode.GTP | Mode.PLAY | Mode.MATCH
ANALYZING = Mode.ANALYSIS | Mode.REVIEW | Mode.PYTHON
SELF_PLAYING = Mode.SELFPLAY | Mode.LOOP
SEARCHING = PLAYING | ANALYZING | SELF_PLAYING | Mode.BENCHMARK
MEASURING = Mode.BENCHMARK | Mode.TUNE | Mode.TESTGPUERROR
_RATING = Mode.GATEKEEPER | Mode.LOOP
_EVALUATING = SEARCHING | Mode.TESTGPUERROR
_RULED = Mode.GTP | Mode.PLAY | Mode.REVIEW | Mode.BENCHMARK | Mode.TESTGPUERROR
_COMMANDS = ~Mode.PYTHON

# The modes that read the settings of each section, unless _MODES says otherwise.
_MODES_OF_SECTION = {
    "Backend": ~Mode.MAKEROWS,
    "Rules": _RULED | SELF_PLAYING | Mode.GATEKEEPER,
    "GTP": Mode.GTP,
    "Analysis": Mode.ANALYSIS,
    "Log": ~Mode(0),
    "Search limits": PLAYING | Mode.ANALYSIS | Mode.PYTHON,
    "Time": PLAYING,
    "Memory and symmetries": SEARCHING,
    "Network inputs": SEARCHING,
    "Utility": SEARCHING,
    "Selection": SEARCHING,
    "Backup": SEARCHING,
    "The root": SEARCHING,
    "Choosing a move": SEARCHING & ~Mode.BENCHMARK,
    "Playing a game": PLAYING,
    "Human-style play": PLAYING | Mode.ANALYSIS | Mode.PYTHON,
    "Self-play: the games": SELF_PLAYING,
    "Self-play: searches and rows": SELF_PLAYING,
    "Training": Mode.TRAIN | Mode.LOOP,
    "The loop": _RATING,
}

# In the tables below, a key lists settings' names or glob patterns, separated by spaces.
# The first key that matches a setting counts.

# The settings that are read by other modes than the rest of their section.
_MODES = {
    "whiteHandicapBonus friendlyPassOk": _RULED,
    "preventCleanupPhase assumeMultiple*": PLAYING | Mode.ANALYSIS,
    "defaultBoardSize": Mode.GTP | Mode.PLAY | Mode.BENCHMARK | Mode.TUNE,
    "ignoreGTPAndForceKomi": _RULED & ~Mode.REVIEW,
    "analysisPVLen": Mode.GTP | ANALYZING,
    "reportAnalysisWinratesAs": Mode.GTP | Mode.ANALYSIS,
    "logAllGTPCommunication *Pondering": Mode.GTP,
    "logSearchInfo": Mode.GTP | Mode.PYTHON,
    "logAllRequests logAllResponses logErrorsAndWarnings": Mode.ANALYSIS,
    "startupPrintMessageToStderr": _COMMANDS & ~(Mode.MAKEROWS | Mode.GATEKEEPER),
    "maxVisits": SEARCHING & ~Mode.BENCHMARK,
    "numSearchThreads": PLAYING | ANALYZING,
    "searchRandSeed": SEARCHING,
    "lagBuffer overallocateTimeFactor futileVisitsThreshold": Mode.GTP,
    "maxMemoryMB": SEARCHING | Mode.GATEKEEPER,
    "playoutDoubling* always* exclude* drawEquivalent* policyOptimism": _EVALUATING,
    "rootPolicyOptimism": _EVALUATING,
    "chosenMoveTemperatureHalflife conservativePass antiMirror": SEARCHING,
    "chosenMoveTemperature*": PLAYING | SELF_PLAYING,
    "fillDameBeforePass": SEARCHING & ~Mode.BENCHMARK,
    "delayMove*": Mode.GTP | Mode.PLAY,
    "humanSLProfile": _EVALUATING | Mode.TRAIN,
    "koRules scoringRules taxRules multiStoneSuicideLegals hasButtons": SELF_PLAYING | _RATING,
    "bSizes bSizeRelProbs komiMean numGameThreads": SELF_PLAYING | _RATING,
    "dataBoardLen *PerTrainFile": SELF_PLAYING | Mode.MAKEROWS,
    "rayWorkers": SELF_PLAYING | Mode.REVIEW,
    "cooldownProp": Mode.TRAIN,
    "rowsPerGeneration useGating": Mode.LOOP,
}

# The settings that require a certain backend, network or flag.
_NEEDS = {
    "cuda*": Need.CUDA,
    "opencl*": Need.OPENCL,
    "onnxOpenVINO*": Need.OPENVINO,
    "onnx*": Need.ONNX,
    "deviceToUse nnMaxBatchSize": Need.GPU,
    "cpuPrecision cpuInstructionSet": Need.CPU,
    "humanSLProfile": Need.PROFILED_NETWORK,
    "humanSL*": Need.HUMAN_NETWORK,
    "policyOptimism rootPolicyOptimism": Need.OPTIMISTIC_POLICY,
    "useUncertainty uncertainty*": Need.UNCERTAINTY,
    "rayWorkers": Need.RAY,
    "teacherProp": Need.TEACHER,
    "architecture": Need.NEW_NETWORK,
    "cooldownProp": Need.SAMPLE_LIMIT,
}

# The settings that are details of a feature, and the settings that turn that feature on.
_SWITCHES = {
    "logAll* logSearchInfo": "logFile logDir logDirDated logToStderr",
    "*Pondering": "ponderingEnabled",
    "searchFactorWhenWinning": "searchFactorWhenWinningThreshold",
    "searchFactorWhenWinningThreshold": "searchFactorWhenWinning",
    "playoutDoublingAdvantagePla": "playoutDoublingAdvantage",
    "rootDirichlet*": "rootNoiseEnabled",
    "resign*": "allowResignation",
    "delayMoveMax": "delayMoveScale",
    "humanSLChosenMoveIgnorePass humanSLChosenMovePiklLambda": "humanSLChosenMoveProp",
    "handicapCompensateKomiProb": "handicapProb",
    "gumbel*": "useGumbel",
}


def with_uses(section: str, row: Setting) -> Setting:
    """The row with its `modes`, `need` and `switches` filled in."""
    return replace(
        row,
        modes=_look_up(_MODES, row.name) or _MODES_OF_SECTION[section],
        need=_look_up(_NEEDS, row.name),
        switches=tuple((_look_up(_SWITCHES, row.name) or "").split()),
    )


def _look_up(table: dict[str, Item], name: str) -> Item | None:
    for patterns, item in table.items():
        if name in (words := patterns.split()) or any(
            fnmatchcase(name, word) for word in words if "*" in word
        ):
            return item
    return None
