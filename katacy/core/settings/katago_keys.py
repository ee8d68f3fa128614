"""KataGo's config keys that are not in our schema, as glob patterns separated by spaces."""

from fnmatch import fnmatchcase

NEEDLESS = (
    "*UseNHWC* openclReTunePerBoardSize numNNServerThreadsPerModel minPlayoutsPerThread "
    "nnMutexPoolSizePowerOfTwo mutexPoolSize nodeTableShardsPowerOfTwo "
    "maxBoard*SizeForNNBuffer requireMaxBoardSize gtpForceMaxNNSize homeDataDir "
    "logToStdout logGamesEvery maxDataQueueSize firstFileRandMinProp"
)
"""Keys that tune KataGo's own tables, threads and files, and leave its results as they are."""

REMEDIES = {
    "openclUseFP16?*": "set openclUseFP16",
    "trt*ToUse* metal*ToUse* rocm*ToUse* openvino*ToUse*": "set deviceToUse",
    "*ToUseModel*": "all networks run on deviceToUse",
    "trtUseFP16* metalUseFP16* rocmUseFP16* openvinoUseFP16*": "set useFP16",
    "cudaUse[!F]* cudaDisable* openclUse[!F]* rocm* trt* metal* openvino*": "see backends.md",
    "onnxOpenVINODeviceType?* onnxOpenVINODeviceId": "set onnxOpenVINODeviceType",
    "onnxOpenVINO[!D]* onnxPadBatch onnxSkipScale8 onnxTransformerNHWC": "see onnx.md",
    "openclTunerFile": "run `katacy tune`",
    "numEigenThreadsPerModel": "set numSearchThreads",
    "forDeterministicTesting": "set searchRandSeed, and numSearchThreads to 1",
    "logSearchInfoForChosenMove logMoves": "see logSearchInfo",
}
"""Unsupported keys that have a counterpart here, and the advice that their notice gives."""

AS_HERE = {
    "true": "useNonBuggyLcb switchNetsMidGame logTimeStamp",
    "false": "logSearchInfoForChosenMove logMoves logConfigContents forDeterministicTesting "
    "useEvalCache avoidMYTDaggerHack debugSkipNeuralNet fancyKomiVarying",
}
"""For each value, the keys that earn no notice when set to it, since katacy behaves so anyway."""

UNSUPPORTED = (
    "autoAvoidRepeat* avoidSgf* avoidMYTDaggerHack avoidRepeatedPatternUtility useEvalCache "
    "evalCacheMinVisits graphSearchCatchUp* useNonBuggyLcb whiteBonusPerHandicapStone "
    "midgameTimeFactor midgameTurnPeakTime endgameTurnTimeDecay obviousMoves* "
    "treeReuseCarryOverTimeFactor debugSkipNeuralNet earlyForkGame* forkGame* sekiForkHackProb "
    "forkCompensateKomiProb sgfCompensateKomiProb sidePositionProb *AsymmetricPlayoutProb "
    "maxAsymmetricRatio minAsymmetricCompensateKomiProb switchNetsMidGame fancyKomiVarying "
    "drawRandRadius noResultStdev logTimeStamp logConfigContents"
)
"""Keys that change what KataGo does. Giving one earns a notice."""


def is_needless(key: str, value: object = "") -> bool:
    """Whether a key that is no setting may be skipped in silence."""
    word = str(value).strip().lower()
    if word == "auto" and is_unsupported(key):
        return True
    return _matches(key, NEEDLESS) or _matches(key, AS_HERE.get(word, ""))


def is_unsupported(key: str) -> bool:
    """Whether this is a key of KataGo's whose effect katacy lacks."""
    return _matches(key, UNSUPPORTED) or bool(remedy(key))


def remedy(key: str) -> str:
    """Advice to append to the notice about an unsupported key, with its colon, or empty text."""
    return next((f": {text}" for keys, text in REMEDIES.items() if _matches(key, keys)), "")


def _matches(key: str, patterns: str) -> bool:
    return any(fnmatchcase(key.lower(), pattern) for pattern in patterns.lower().split())
