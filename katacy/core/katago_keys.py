"""KataGo's config keys that are not in our schema, as patterns."""

from fnmatch import fnmatchcase

NEEDLESS = (
    "cuda* rocm* opencl* trt* metal* openvino* onnx* gpuToUse* deviceToUse* useNHWC* "
    "inputsUseNHWC* numEigenThreadsPerModel numNNServerThreadsPerModel numAnalysisThreads "
    "nnMaxBatchSize nnMutexPoolSizePowerOfTwo mutexPoolSize nodeTableShardsPowerOfTwo "
    "maxBoard*SizeForNNBuffer requireMaxBoardSize gtpForceMaxNNSize homeDataDir "
    "logAllRequests logAllResponses logErrorsAndWarnings logSearchInfoForChosenMove logToStdout "
    "logTimeStamp warnUnusedFields"
)
"""Keys that tune KataGo's own backends, tables and logs, and leave its play as it is."""

UNSUPPORTED = (
    "autoAvoidRepeat* avoidSgf* avoidMYTDaggerHack avoidRepeatedPatternUtility delayMove* "
    "humanSL*Prob* humanSLChosenMove* humanSLCpuct* useEvalCache evalCacheMinVisits "
    "ogsChatToStderr"
)
"""Keys that change what KataGo does. Giving one earns a notice."""


def is_needless(key: str) -> bool:
    return _matches(key, NEEDLESS)


def is_unsupported(key: str) -> bool:
    return _matches(key, UNSUPPORTED)


def _matches(key: str, patterns: str) -> bool:
    return any(fnmatchcase(key.lower(), pattern) for pattern in patterns.lower().split())
