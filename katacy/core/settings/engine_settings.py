"""The rows of the settings schema for the backend, the rules, GTP, analysis and the log."""

from katacy.core.settings.schema import Setting

# fmt: off
BACKEND_SETTINGS = (
    Setting(
        "backend", str, "auto", choices=("auto", "cpu", "cuda", "opencl", "onnx"),
        startup_only=True,
        help="What runs the network: the CPU, or a GPU through CUDA, OpenCL or ONNX Runtime. "
             "`auto` chooses; see backends.md.",
    ),
    Setting(
        "onnxProvider", str, "auto",
        choices=(
            "auto", "tensorrt", "cuda", "migraphx", "coreml", "openvino", "directml", "webgpu",
            "cpu",
        ),
        startup_only=True,
        help="The vendor's runtime to which the `onnx` backend hands the network. `auto` takes "
             "the first of these that works on a GPU or NPU; see onnx.md.",
    ),
    Setting(
        "onnxOpenVINODeviceType", str, None, startup_only=True,
        help="With `onnxProvider = openvino`, the device by OpenVINO's name for it: `GPU`, "
             "`GPU.1`, `NPU` or `CPU`. Unset, the first of those kinds that is present.",
    ),
    Setting(
        "useFP16", str, "auto", choices=("auto", "true", "false"), startup_only=True,
        help="Whether a backend may use faster arithmetic of lower precision. `false` keeps all "
             "arithmetic in fp32, on the CPU too.",
    ),
    Setting(
        "cudaUseFP16", str, "auto", choices=("auto", "true", "false"), startup_only=True,
        help="Like `useFP16`, for the `cuda` backend only. Unless it is `auto`, it overrides "
             "`useFP16` there.",
    ),
    Setting(
        "openclUseFP16", str, "auto", choices=("auto", "true", "false"), startup_only=True,
        help="Like `useFP16`, for the `opencl` backend only. Unless it is `auto`, it overrides "
             "`useFP16` there.",
    ),
    Setting(
        "onnxUseFP16", str, "auto", choices=("auto", "true", "false"), startup_only=True,
        help="Like `useFP16`, for the `onnx` backend only. Unless it is `auto`, it overrides "
             "`useFP16` there.",
    ),
    Setting(
        "deviceToUse", str, None, aliases=("gpuToUse",), startup_only=True,
        help="The GPUs to use: numbers from `katacy devices`, such as `0 1`, or `all`.",
    ),
    Setting(
        "cudaDeviceToUse", str, None, aliases=("cudaGpuToUse",), startup_only=True,
        help="The GPUs for the `cuda` backend. It overrides `deviceToUse` there.",
    ),
    Setting(
        "openclDeviceToUse", str, None, aliases=("openclGpuToUse",), startup_only=True,
        help="The GPUs for the `opencl` backend. It overrides `deviceToUse` there.",
    ),
    Setting(
        "onnxDeviceToUse", str, None, aliases=("onnxGpuToUse",), startup_only=True,
        help="The devices for the `onnx` backend, as its provider numbers them. It overrides "
             "`deviceToUse` there.",
    ),
    Setting(
        "nnMaxBatchSize", int, 32, low=1, high=65536, startup_only=True,
        help="The most 19x19 positions in a GPU's batch. Smaller boards get up to four times as "
             "many. A search uses only as much of it as makes it stronger, so a higher value "
             "serves long searches, and many at once.",
    ),
    Setting(
        "cpuPrecision", str, "auto", choices=("auto", "fp32", "int16", "int8"), startup_only=True,
        help="The arithmetic of the CPU backend, whatever `useFP16` is. `int8` applies only to "
             "positions below a search's root, and skips the check of its accuracy that `auto` "
             "makes.",
    ),
    Setting(
        "cpuInstructionSet", str, "auto",
        choices=(
            "auto", "avx512_vnni", "avx512", "avx_vnni", "avx2", "sse2", "neon_i8mm",
            "neon_dotprod", "neon",
        ),
        startup_only=True,
        help="Use the CPU kernels for this instruction set, which the CPU must have. `auto` takes "
             "the fastest.",
    ),
)

RULES_SETTINGS = (
    Setting(
        "rules", str, "chinese", startup_only=True,
        help="The rules, as a ruleset's name or as JSON. `koRule`, `scoringRule` and the other "
             "rule settings each override one part.",
    ),
    Setting(
        "koRule", str, None, choices=("SIMPLE", "POSITIONAL", "SITUATIONAL"), startup_only=True,
        help="Which repetitions are illegal: an immediate ko recapture, any earlier board, or an "
             "earlier board with the same player to move.",
    ),
    Setting(
        "scoringRule", str, None, choices=("AREA", "TERRITORY"), startup_only=True,
        help="Count stones and surrounded points (`AREA`), or surrounded points and prisoners "
             "(`TERRITORY`).",
    ),
    Setting(
        "taxRule", str, None, choices=("NONE", "SEKI", "ALL"), startup_only=True,
        help="Which surrounded points do not count: none, those in a seki, or those and also two "
             "points for each living group.",
    ),
    Setting(
        "multiStoneSuicideLegal", bool, None, startup_only=True,
        help="Whether a move may leave its own chain of two or more stones without liberties.",
    ),
    Setting(
        "hasButton", bool, None, startup_only=True,
        help="Whether the first player to pass earns half a point, under area scoring.",
    ),
    Setting(
        "whiteHandicapBonus", str, None, choices=("0", "N", "N-1"), startup_only=True,
        help="The points that White receives when Black has N handicap stones.",
    ),
    Setting(
        "friendlyPassOk", bool, None, startup_only=True,
        help="Whether a player may pass while dead stones remain, and leave them to be removed by "
             "agreement.",
    ),
    Setting(
        "preventCleanupPhase", bool, True, startup_only=True,
        help="Under territory scoring, end the game at two passes, as servers do, instead of "
             "playing KataGo's cleanup phases.",
    ),
    Setting(
        "assumeMultipleStartingBlackMovesAreHandicap", bool, True, startup_only=True,
        help="If Black makes several moves before White's first, count them as handicap stones.",
    ),
)

GTP_SETTINGS = (
    Setting(
        "defaultBoardSize", int, 19, low=2, high=25, startup_only=True,
        help="The side of the board until the controller sets one.",
    ),
    Setting(
        "defaultBoardXSize", int, None, low=2, high=25, startup_only=True,
        help="The width of the default board. Unset, `defaultBoardSize`.",
    ),
    Setting(
        "defaultBoardYSize", int, None, low=2, high=25, startup_only=True,
        help="The height of the default board. Unset, `defaultBoardSize`.",
    ),
    Setting(
        "ignoreGTPAndForceKomi", float, None, low=-400, high=400, startup_only=True,
        help="Use this komi, whatever the controller says.",
    ),
    Setting(
        "ponderingEnabled", bool, False,
        help="Search during the opponent's turn.",
    ),
    Setting(
        "ogsChatToStderr", bool, False, startup_only=True,
        help="After each move, print the win rate, lead and variation to stderr in the form that "
             "gtp2ogs posts as chat.",
    ),
    Setting(
        "analysisWideRootNoise", float, 0.04, low=0, high=5,
        help="The `wideRootNoise` that GTP's analysis commands use, such as `kata-analyze`.",
    ),
    Setting(
        "analysisIgnorePreRootHistory", bool, True,
        help="The `ignorePreRootHistory` that GTP's analysis commands use, such as `kata-analyze`.",
    ),
)

ANALYSIS_SETTINGS = (
    Setting(
        "analysisPVLen", int, 13, low=1, high=1000,
        help="The most moves to report after the first one in each principal variation.",
    ),
    Setting(
        "reportAnalysisWinratesAs", str, "SIDETOMOVE",
        choices=("SIDETOMOVE", "BLACK", "WHITE", "B", "W"),
        help="The player for whom analysis reports win rates, scores and ownership.",
    ),
    Setting(
        "numAnalysisThreads", int, None, low=1, high=16384, startup_only=True,
        help="The most positions that `katacy analysis` searches at once. They need no threads. "
             "Unset, it is enough to fill the batches.",
    ),
    Setting(
        "warnUnusedFields", bool, True, startup_only=True,
        help="Send a warning when a JSON query has a field that the engine does not know.",
    ),
)

LOG_SETTINGS = (
    Setting(
        "logFile", str, None, startup_only=True,
        help="Append the log to this file.",
    ),
    Setting(
        "logDir", str, None, startup_only=True,
        help="Write a new log file in this folder for each run.",
    ),
    Setting(
        "logDirDated", str, None, startup_only=True,
        help="Write a new log file for each run, in a subfolder of this folder named for the day.",
    ),
    Setting(
        "logToStderr", bool, False, startup_only=True,
        help="Write the log to stderr too.",
    ),
    Setting(
        "logAllGTPCommunication", bool, False, startup_only=True,
        help="Log every GTP command and reply.",
    ),
    Setting(
        "logAllRequests", bool, False, startup_only=True,
        help="Log every JSON query.",
    ),
    Setting(
        "logAllResponses", bool, False, startup_only=True,
        help="Log every JSON reply.",
    ),
    Setting(
        "logErrorsAndWarnings", bool, True, startup_only=True,
        help="Log the JSON replies that refuse a query or warn about it.",
    ),
    Setting(
        "logSearchInfo", bool, False, startup_only=True,
        help="After each search for a move, log its best candidates.",
    ),
    Setting(
        "startupPrintMessageToStderr", bool, True, startup_only=True,
        help="Print the banner and the ready line to stderr.",
    ),
)
# fmt: on

ENGINE_SETTINGS: dict[str, tuple[Setting, ...]] = {
    "Backend": BACKEND_SETTINGS,
    "Rules": RULES_SETTINGS,
    "GTP": GTP_SETTINGS,
    "Analysis": ANALYSIS_SETTINGS,
    "Log": LOG_SETTINGS,
}
