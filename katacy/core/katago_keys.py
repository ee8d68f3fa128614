"""KataGo's config keys that are not in our schema. A key in the schema is never looked up here."""

from fnmatch import fnmatchcase

NEEDLESS = (
    "cuda* opencl* trt* metal* openvino* onnx* gpuToUse* deviceToUse* useNHWC* inputsUseNHWC* "
    "numEigenThreadsPerModel numNNServerThreadsPerModel nnMaxBatchSize nnMutexPoolSizePowerOfTwo "
    "nnCacheSizePowerOfTwo nodeTableShardsPowerOfTwo numVirtualLossesPerThread numAnalysisThreads "
    "maxBoard*SizeForNNBuffer requireMaxBoardSize gtpForceMaxNNSize homeDataDir "
    "logAllRequests logAllResponses logErrorsAndWarnings logSearchInfoForChosenMove logToStdout "
    "logTimeStamp warnUnusedFields"
)
"""Keys that tune KataGo's own backends, tables and logs, and leave its play as it is."""

UNSUPPORTED = (
    "autoAvoidRepeat* avoidSgf* avoidMYTDaggerHack avoidRepeatedPatternUtility delayMove* "
    "humanSL*Prob* humanSLChosenMove* humanSLCpuct* "
    "useEvalCache evalCacheMinVisits enablePassingHacks enableMorePassingHacks "
    "ogsChatToStderr"
)
"""Keys that change KataGo's play. Giving one earns a notice."""


def is_needless(key: str) -> bool:
    return _matches(key, NEEDLESS)


def is_unsupported(key: str) -> bool:
    return _matches(key, UNSUPPORTED)


def _matches(key: str, patterns: str) -> bool:
    return any(fnmatchcase(key.lower(), pattern) for pattern in patterns.lower().split())
