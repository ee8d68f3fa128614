"""KataGo's config keys that are not in our schema, as patterns."""

from fnmatch import fnmatchcase

NEEDLESS = (
    "cudaUse* cudaDisable* openclUse* openclTunerFile openclReTunePerBoardSize *ToUseModel* "
    "*InputsUseNHWC* rocm* trt* metal* openvino* onnx* useNHWC* "
    "numEigenThreadsPerModel numNNServerThreadsPerModel minPlayoutsPerThread "
    "nnMutexPoolSizePowerOfTwo mutexPoolSize nodeTableShardsPowerOfTwo "
    "maxBoard*SizeForNNBuffer requireMaxBoardSize gtpForceMaxNNSize homeDataDir "
    "logSearchInfoForChosenMove logToStdout logTimeStamp logConfigContents forDeterministicTesting "
    "logMoves logGamesEvery maxDataQueueSize firstFileRandMinProp"
)
"""Keys that tune KataGo's own backends, tables and logs, and leave its play as it is."""

UNSUPPORTED = (
    "autoAvoidRepeat* avoidSgf* avoidMYTDaggerHack avoidRepeatedPatternUtility useEvalCache "
    "evalCacheMinVisits graphSearchCatchUp* useNonBuggyLcb whiteBonusPerHandicapStone "
    "midgameTimeFactor midgameTurnPeakTime endgameTurnTimeDecay obviousMoves* "
    "treeReuseCarryOverTimeFactor debugSkipNeuralNet earlyForkGame* forkGame* sekiForkHackProb "
    "forkCompensateKomiProb sgfCompensateKomiProb sidePositionProb *AsymmetricPlayoutProb "
    "maxAsymmetricRatio minAsymmetricCompensateKomiProb switchNetsMidGame fancyKomiVarying "
    "drawRandRadius noResultStdev"
)
"""Keys that change what KataGo does. Giving one earns a notice."""


def is_needless(key: str) -> bool:
    return _matches(key, NEEDLESS)


def is_unsupported(key: str) -> bool:
    return _matches(key, UNSUPPORTED)


def _matches(key: str, patterns: str) -> bool:
    return any(fnmatchcase(key.lower(), pattern) for pattern in patterns.lower().split())
