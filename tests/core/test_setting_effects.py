"""Every setting changes something that can be observed. A new setting needs a row here."""

import functools
import json
from typing import NamedTuple

import observers as see
import pytest
import training_observers as run
from diagrams import DEAD_STONE, play
from running import query
from searching import empty_game

from katacy.core.settings import SCHEMA
from katacy.game.vertex import Color


class Row(NamedTuple):
    name: str
    value: str
    observe: object
    beside: str
    """Settings that hold on both sides of the comparison."""


def rows(observe, changes, beside=""):
    return [Row(*change.split("="), observe, beside) for change in changes.split()]


PASS_ALIVE = """
    . X . X O . O
    X X X X O O .
    . . O X O . O
    . X X X O O O"""
ALIVE_UNLESS_SUICIDE = """
    O O . .
    . X X X
    X X X ."""
DAME = """
    . . X X O . .
    . . X O O . .
    . . X . O . .
    . . X X O . .
    . . X O O . .
    . . X . O . .
    . . X X O . ."""
KO = """
    . X O .
    X O . O
    . X O ."""
WHITE_FIRST = {"first_player": Color.WHITE}

rules = see.gtp("kata-get-rules; get_komi; printsgf")
analysis = see.gtp("boardsize 5; play b B2; play w C4; kata-search_analyze b rootInfo true")
gtp_process = see.process("gtp", "boardsize 5\ngenmove b\n")
json_process = see.process("analysis", json.dumps(query(unheardOf=1)))
searched = see.search(see.opening)
with_human = see.search(see.opening, human=True)
after_pass = see.search(see.diagram(KO, "tromp-taylor", "pass", komi=-9.5))
passed_back = see.search(see.diagram(KO, "tromp-taylor", "pass", komi=9.5))
played = see.decisions(lambda: empty_game(7), 4, visits=12)
losing = see.decisions(lambda: empty_game(5, komi=40.5), 3, visits=4)
winning = see.decisions(lambda: empty_game(7, komi=-20.5), 4, visits=8)
HUMAN = "humanSLProfile=rank_5k"
LOGGED = "logToStderr=true"
DECIDED = "reduceVisits=true reduceVisitsThreshold=0 reduceVisitsThresholdLookback=1"

TABLE = [
    *rows(see.backend, "backend=cpu useFP16=false deviceToUse=1 nnMaxBatchSize=3"),
    *rows(see.backend, "cudaUseFP16=false cudaDeviceToUse=1"),
    *rows(see.backend, "openclUseFP16=false openclDeviceToUse=1", "backend=opencl"),
    *rows(
        see.onnx_backend,
        "onnxProvider=openvino onnxUseFP16=false onnxDeviceToUse=1",
        "backend=onnx",
    ),
    *rows(see.onnx_backend, "onnxOpenVINODeviceType=npu", "backend=onnx onnxProvider=openvino"),
    *rows(see.backend, "cpuPrecision=fp32", "backend=cpu cpuPrecision=int16"),
    *rows(see.backend_or_refusal, "cpuInstructionSet=sse2", "backend=cpu cpuInstructionSet=neon"),
    *rows(
        rules,
        """rules=aga koRule=SITUATIONAL scoringRule=TERRITORY taxRule=ALL hasButton=true
        multiStoneSuicideLegal=true whiteHandicapBonus=0 friendlyPassOk=false defaultBoardSize=9
        defaultBoardXSize=9 defaultBoardYSize=9 ignoreGTPAndForceKomi=3""",
    ),
    *rows(
        see.gtp("boardsize 5; play b pass; play w pass; kata-raw-nn 0"),
        "preventCleanupPhase=false",
        "rules=japanese",
    ),
    *rows(
        see.gtp("boardsize 5; play b B2; play b D4; play w C3; kata-raw-nn 0"),
        "assumeMultipleStartingBlackMovesAreHandicap=false",
    ),
    *rows(see.pondering, "ponderingEnabled=true"),
    *rows(see.analyzing, "analysisWideRootNoise=2 analysisIgnorePreRootHistory=false"),
    *rows(analysis, "analysisPVLen=1 reportAnalysisWinratesAs=WHITE", "maxVisits=200"),
    *rows(
        gtp_process,
        """logFile=a.log logDir=logs logDirDated=logs ogsChatToStderr=true
        startupPrintMessageToStderr=false""",
    ),
    *rows(gtp_process, "logToStderr=true", "startupPrintMessageToStderr=false"),
    *rows(gtp_process, "logAllGTPCommunication=true logSearchInfo=true", LOGGED),
    *rows(
        json_process,
        """warnUnusedFields=false logAllRequests=true logAllResponses=true
        logErrorsAndWarnings=false""",
        LOGGED,
    ),
    *rows(see.overtaking, "numAnalysisThreads=1", "numAnalysisThreads=2 backend=cpu"),
    *rows(
        see.timed(),
        """maxVisits=9 maxPlayouts=9 maxTime=0.5 maxVisitsPondering=9 maxPlayoutsPondering=9
        maxTimePondering=0.5""",
    ),
    *rows(see.timed(200), "lagBuffer=3 overallocateTimeFactor=0.3 futileVisitsThreshold=1"),
    *rows(see.batched, "numSearchThreads=1 numVirtualLossesPerThread=100"),
    *rows(see.cached, "nnCacheSizePowerOfTwo=-1"),
    *rows(see.memory, "maxMemoryMB=8"),
    *rows(
        searched,
        """searchRandSeed=other nnRandomize=false nnForcedSymmetry=3 nnRandSeed=other
        nnPolicyTemperature=2 policyOptimism=0.5 playoutDoublingAdvantage=1
        ignorePreRootHistory=true ignoreAllHistory=true
        winLossUtilityFactor=0.5 staticScoreUtilityFactor=0.5 dynamicScoreUtilityFactor=0.6
        dynamicScoreCenterZeroWeight=1 dynamicScoreCenterScale=2
        cpuctExploration=3 cpuctExplorationLog=9 cpuctUtilityStdevScale=0 cpuctUtilityStdevPrior=3
        cpuctUtilityStdevPriorWeight=100 fpuReductionMax=2 fpuLossProp=0.5
        fpuParentWeightByVisitedPolicy=false fpuParentWeightByVisitedPolicyPow=0
        valueWeightExponent=1 useNoisePruning=false noisePruneUtilityScale=5 noisePruningCap=0
        useUncertainty=false uncertaintyCoeff=1 uncertaintyExponent=2 uncertaintyMaxWeight=1
        subtreeValueBiasFactor=1
        rootPolicyOptimism=1 rootFpuReductionMax=2 rootFpuLossProp=0.9 rootPolicyTemperature=3
        rootPolicyTemperatureEarly=3 rootNoiseEnabled=true rootDesiredPerChildVisitsCoeff=9
        wideRootNoise=1 rootNumSymmetriesToSample=4 lcbStdevs=1 chosenMoveSubtract=1""",
    ),
    *rows(
        searched, "chosenMovePrune=1000", "useUncertainty=false cpuctExploration=0.3 maxVisits=600"
    ),
    *rows(searched, "cpuctExplorationBase=10", "cpuctExplorationLog=2"),
    *rows(searched, "playoutDoublingAdvantagePla=white", "playoutDoublingAdvantage=1"),
    *rows(searched, "fpuParentWeight=1", "fpuParentWeightByVisitedPolicy=false"),
    *rows(
        searched,
        "rootDirichletNoiseTotalConcentration=1 rootDirichletNoiseWeight=0.9",
        "rootNoiseEnabled=true",
    ),
    *rows(see.search(lambda: empty_game(5)), "rootSymmetryPruning=false"),
    *rows(see.search(lambda: empty_game(5, komi=7)), "drawEquivalentWinsForWhite=1"),
    *rows(
        see.search(see.diagram(KO, "japanese"), visits=600),
        """noResultUtilityForWhite=1 useGraphSearch=false graphSearchRepBound=3
        rootEndingBonusPoints=1 subtreeValueBiasFreeProp=0 subtreeValueBiasWeightExponent=0""",
    ),
    *rows(searched, "useLcbForSelection=false minVisitPropForLCB=1", "lcbStdevs=1"),
    *rows(after_pass, "enablePassingHacks=false", "conservativePass=false"),
    *rows(after_pass, "enableMorePassingHacks=false conservativePass=false"),
    *rows(
        see.search(see.diagram(DAME, "japanese", komi=15.5), real=True, visits=150),
        "fillDameBeforePass=false",
    ),
    *rows(
        see.search(see.diagram(PASS_ALIVE, "chinese", "A1 pass B2 pass C2 pass pass pass")),
        "rootPruneUselessMoves=false",
    ),
    *rows(
        see.raw_network(ALIVE_UNLESS_SUICIDE, "chinese"),
        "alwaysComputePassAliveUnderSuicideRules=true",
    ),
    *rows(
        see.gtp(
            "boardsize 4 2; set_position b A1 b B1 b B2 w C1 w C2; "
            + "play b pass; play w pass; " * 3
            + "final_score"
        ),
        "excludeTerritoryAdjacentToAtari=true",
        "rules=koSIMPLEscoreTERRITORYtaxNONE preventCleanupPhase=false",
    ),
    *rows(see.search(see.mirrored, visits=30), "antiMirror=true"),
    *rows(see.decisions(see.mirrored, real=False), "genmoveAntiMirror=false"),
    *rows(played, "chosenMoveTemperatureEarly=5 delayMoveScale=1"),
    *rows(played, "chosenMoveTemperature=5", "chosenMoveTemperatureHalflife=0.1"),
    *rows(
        played,
        "chosenMoveTemperatureHalflife=0.1 chosenMoveTemperatureOnlyBelowProb=0",
        "chosenMoveTemperatureEarly=5",
    ),
    *rows(played, "delayMoveMax=0.001", "delayMoveScale=1"),
    *rows(losing, "allowResignation=true"),
    *rows(
        losing,
        """resignThreshold=-1 resignConsecTurns=1 resignMinScoreDifference=500
        resignMinMovesPerBoardArea=0.9""",
        "allowResignation=true",
    ),
    *rows(winning, "searchFactorWhenWinning=0.1", "searchFactorWhenWinningThreshold=0.1"),
    *rows(winning, "searchFactorWhenWinningThreshold=0.1", "searchFactorWhenWinning=0.1"),
    *rows(
        see.decisions(lambda: play(empty_game(), "C3 pass"), 2, visits=8, passes=True),
        "searchFactorAfterOnePass=0.3 searchFactorAfterTwoPass=0.3",
    ),
    *rows(
        see.decisions(lambda: empty_game(komi=30.5), real=False, visits=2),
        "dynamicPlayoutDoublingAdvantageCapPerOppLead=0",
    ),
    *rows(
        see.decisions(see.diagram(DEAD_STONE, "aga", "pass", **WHITE_FIRST), visits=60),
        "friendlyPass=false cleanupBeforePass=true",
    ),
    *rows(
        with_human,
        """humanSLRootExploreProbWeightless=0.5 humanSLRootExploreProbWeightful=0.5
        humanSLPlaExploreProbWeightless=0.5 humanSLPlaExploreProbWeightful=0.5
        humanSLOppExploreProbWeightless=0.5 humanSLOppExploreProbWeightful=0.5
        humanSLChosenMoveProp=1""",
        HUMAN,
    ),
    *rows(
        with_human,
        """humanSLProfile=rank_9d humanSLCpuctExploration=50 humanSLCpuctPermanent=50
        humanSLChosenMoveIgnorePass=true humanSLChosenMovePiklLambda=0.1""",
        f"{HUMAN} humanSLRootExploreProbWeightful=0.9 humanSLChosenMoveProp=1",
    ),
    *rows(
        run.openings,
        """bSizes=4 bSizeRelProbs=1,0 allowRectangleProb=1 koRules=SIMPLE,SIMPLE,SIMPLE
        scoringRules=AREA,AREA taxRules=ALL,ALL,ALL,ALL,ALL multiStoneSuicideLegals=true,true
        hasButtons=true komiMean=3 komiStdev=5 komiBigStdevProb=1
        initGamesWithPolicy=false policyInitAreaProp=0.3 compensateAfterPolicyInitProb=1""",
    ),
    *rows(run.openings, "komiBigStdev=50", "komiBigStdevProb=1"),
    *rows(run.judged_openings, "komiAuto=true"),
    *rows(run.openings, "handicapProb=1", "bSizes=11"),
    *rows(
        run.judged_openings,
        "handicapCompensateKomiProb=1",
        "bSizes=11 handicapProb=1 handicapCompensateKomiProb=0",
    ),
    *rows(
        run.games,
        """maxMovesPerGame=3 cheapSearchProb=0.5
        useGumbel=true dataBoardLen=9""",
    ),
    *rows(
        run.judged_games,
        "policySurpriseDataWeight=0 valueSurpriseDataWeight=0.5 estimateLeadProb=1",
        # With only a few rows, different weights can round to the same numbers of copies.
        "bSizes=7 komiMean=8 maxVisits=8 cheapSearchProb=0 maxMovesPerGame=30",
    ),
    *rows(run.games, "cheapSearchVisits=2 cheapSearchTargetWeight=1", "cheapSearchProb=0.5"),
    *rows(
        run.judged_games,
        """reduceVisits=false reduceVisitsThreshold=0.999 reduceVisitsThresholdLookback=50
        reducedVisitsMin=16 reducedVisitsWeight=1""",
        f"{DECIDED} reducedVisitsMin=2 reducedVisitsWeight=0 komiMean=-20",
    ),
    *rows(run.games, "gumbelMoves=2 gumbelValueScale=9", "useGumbel=true"),
    *rows(run.games_at_once, "numGameThreads=3", "numGameThreads=1"),
    *rows(run.workers, "rayWorkers=2"),
    *rows(run.row_files, "maxRowsPerTrainFile=1 maxSecondsPerTrainFile=0"),
    *rows(
        run.training,
        """architecture=b1c8 optimizer=sgd learningRate=0.1 weightDecay=9 batchSize=12
        warmupSamples=1000 cooldownProp=0.9 samplesPerEpoch=8 windowMinRows=10 heldOutProp=0.5
        trainPrecision=bf16 trainSeed=1""",
    ),
    *rows(run.training, "averageSamples=0", "samplesPerEpoch=96"),
    *rows(
        run.training,
        "windowExpandPerRow=0 windowExponent=0.1",
        "windowMinRows=10 windowExpandPerRow=1 windowExponent=1",
    ),
    *rows(run.teaching, "teacherProp=0.5"),
    *rows(run.files_shuffled, "shuffleMemoryMB=1"),
    *rows(run.trainer_process, "trainDevice=cuda trainThreads=2"),
    *rows(run.generation, "rowsPerGeneration=200 useGating=true"),
    *rows(run.generation, "gatingScore=0.2", "useGating=true"),
    *rows(run.rating_match, "ratingGames=4 ratingVisits=2"),
]


def _settings(text):
    return dict(pair.split("=") for pair in text.split())


@functools.cache
def _unchanged(observe, beside):
    """Seen twice, since a difference shows nothing if equal settings give one too."""
    seen = observe(_settings(beside))
    assert observe(_settings(beside)) == seen, "this observer is not repeatable"
    return seen


def test_every_setting_has_one_row():
    without_a_row = sorted(set(SCHEMA) - {row.name for row in TABLE})
    assert not without_a_row, "add a row to TABLE that shows the effect of each"
    assert sorted(row.name for row in TABLE) == sorted(SCHEMA)


@pytest.mark.parametrize("row", TABLE, ids=lambda row: row.name)
def test_a_setting_changes_what_can_be_observed(row):
    changed = row.observe(_settings(row.beside) | {row.name: row.value})
    assert changed != _unchanged(row.observe, row.beside), f"{row.name} had no effect"
