"""The search's rows of the settings schema. The defaults are KataGo's for GTP."""

from katacy.core.settings.schema import NO_COUNT_LIMIT, NO_TIME_LIMIT, Setting

_AUTO = ("auto", "true", "false")


def _count(name: str, help: str) -> Setting:
    return Setting(name, int, NO_COUNT_LIMIT, help, low=1, high=NO_COUNT_LIMIT)


def _real(name: str, default: float | None, low: float, high: float, help: str) -> Setting:
    return Setting(name, float, default, help, low=low, high=high)


def _whole(name: str, default: int, low: int, high: int, help: str) -> Setting:
    return Setting(name, int, default, help, low=low, high=high)


def _flag(name: str, default: bool, help: str) -> Setting:
    return Setting(name, bool, default, help)


def _fixed(name: str, default: int | None, low: int, high: int, help: str) -> Setting:
    return Setting(name, int, default, help, low=low, high=high, startup_only=True)


LIMITS = (
    _count("maxVisits", "Stop at this many visits, counting those kept from earlier searches."),
    _count("maxPlayouts", "Stop after this many new visits."),
    _real("maxTime", NO_TIME_LIMIT, 0, NO_TIME_LIMIT, "Stop after this many seconds."),
    _count("maxVisitsPondering", "`maxVisits` in the opponent's time."),
    _count("maxPlayoutsPondering", "`maxPlayouts` in the opponent's time."),
    _real("maxTimePondering", NO_TIME_LIMIT, 0, NO_TIME_LIMIT, "`maxTime` in the opponent's time."),
    Setting(
        "numSearchThreads",
        int,
        0,
        "Threads in one search, at most the usable cores. 0 uses them all.",
        low=0,
        high=4096,
        aliases=("numSearchThreadsPerAnalysisThread",),
    ),
    Setting("searchRandSeed", str, None, "Any text. With one thread, makes searches repeatable."),
)

TIME = (
    _real("lagBuffer", 1.0, 0, 3600, "Seconds that each move may lose on its way to the clock."),
    _real("overallocateTimeFactor", 1.0, 0.01, 100, "Scales the main time spent on a move."),
    _real(
        "futileVisitsThreshold",
        0.15,
        0,
        1,
        "On a clock, stop once no other move can reach this share of the best one's visits.",
    ),
    _real("searchFactorAfterOnePass", 1.0, 0, 1, "Scales the search after the opponent passes."),
    _real("searchFactorAfterTwoPass", 1.0, 0, 1, "The same after two such passes running."),
    _real("searchFactorWhenWinning", 1.0, 0.01, 1, "Scales the search when a win is certain."),
    _real(
        "searchFactorWhenWinningThreshold",
        1.0,
        0,
        1,
        "The chance of a win less that of a loss at which that scaling begins.",
    ),
)

EVALUATOR = (
    _fixed(
        "maxMemoryMB",
        None,
        8,
        10**8,
        "Megabytes for trees and cache. Unset, a quarter of the machine's or container's memory.",
    ),
    _fixed(
        "nnCacheSizePowerOfTwo",
        20,
        -1,
        48,
        "Cache about 2 to this power 19x19 positions, within a quarter of `maxMemoryMB`.",
    ),
    Setting("nnRandomize", bool, True, "Turn each position at random.", startup_only=True),
    _fixed("nnForcedSymmetry", None, 0, 7, "Turn every position by this symmetry."),
    Setting("nnRandSeed", str, None, "Seeds the turns; else `searchRandSeed`.", startup_only=True),
)

NETWORK_INPUTS = (
    _real("nnPolicyTemperature", 1.0, 0.01, 5, "Above 1, flattens every policy."),
    _real("policyOptimism", 1.0, 0, 1, "The share of the optimistic policy below the root."),
    _real("playoutDoublingAdvantage", 0.0, -3, 3, "Play as if with 2^this times the visits."),
    Setting(
        "playoutDoublingAdvantagePla",
        str,
        None,
        "Who has that advantage. Unset, the player that the search is for.",
        choices=("black", "white", "b", "w"),
    ),
    _flag("ignorePreRootHistory", False, "Hide the order of the game's moves from the network."),
    _flag("ignoreAllHistory", False, "Hide the order of the search's moves too."),
    Setting(
        "alwaysComputePassAliveUnderSuicideRules",
        str,
        "auto",
        "Find pass-alive areas as if suicide were legal. `auto` does as the network's file says.",
        choices=_AUTO,
    ),
    Setting(
        "excludeTerritoryAdjacentToAtari",
        str,
        "auto",
        "Under territory scoring with no tax, do not count the last liberty of a chain as its "
        "territory. `auto` does as the network's file says.",
        choices=_AUTO,
    ),
    _flag("enablePassingHacks", True, "Hide that a losing pass ends the game; cap its prior."),
)

UTILITY = (
    _real("winLossUtilityFactor", 1.0, 0, 1, "The utility of a win."),
    _real("staticScoreUtilityFactor", 0.1, 0, 1, "The utility of the score, centred on zero."),
    _real("dynamicScoreUtilityFactor", 0.3, 0, 1, "The same, centred on the expected score."),
    _real("dynamicScoreCenterZeroWeight", 0.2, 0, 1, "Draws that centre towards zero."),
    _real("dynamicScoreCenterScale", 0.75, 0.2, 5, "The width of its curve, in board sides."),
    _real("noResultUtilityForWhite", 0.0, -1, 1, "The utility of a game with no result."),
    _real("drawEquivalentWinsForWhite", 0.5, 0, 1, "The share of a win that a draw is worth."),
)

SELECTION = (
    _real("cpuctExploration", 1.0, 0, 10, "The weight of exploration."),
    _real("cpuctExplorationLog", 0.45, 0, 10, "Its growth with the logarithm of the visits."),
    _real("cpuctExplorationBase", 500.0, 10, 1e5, "The visits at which that growth sets in."),
    _real("cpuctUtilityStdevScale", 0.85, 0, 1, "How far exploration follows a node's deviation."),
    _real("cpuctUtilityStdevPrior", 0.4, 1e-8, 10, "The usual deviation of utility."),
    _real("cpuctUtilityStdevPriorWeight", 2.0, 0, 100, "The weight of that usual deviation."),
    _real("fpuReductionMax", 0.2, 0, 2, "How much worse than its parent a new move is presumed."),
    _real("fpuLossProp", 0.0, 0, 1, "Draws that presumption towards a loss."),
    _flag("fpuParentWeightByVisitedPolicy", True, "Trust the network until the policy is tried."),
    _real("fpuParentWeightByVisitedPolicyPow", 2.0, 0, 5, "The power of the policy tried."),
    _real("fpuParentWeight", 0.0, 0, 1, "Otherwise, the fixed share of the network's value."),
    _real("numVirtualLossesPerThread", 1.0, 0.01, 1000, "The weight of a playout in flight."),
    _flag("useGraphSearch", True, "Let transpositions share a node."),
    _whole("graphSearchRepBound", 11, 3, 50, "Share none that could repeat in this many moves."),
    _flag("enableMorePassingHacks", True, "Where a pass ends play, try it and another move."),
)

BACKUP = (
    _real("valueWeightExponent", 0.25, 0, 1, "How much less the worse moves count in a mean."),
    _flag("useNoisePruning", True, "Discount a bad move's visits beyond its share by policy."),
    _real("noisePruneUtilityScale", 0.15, 0.001, 10, "The loss of utility that counts as bad."),
    _real("noisePruningCap", 1e50, 0, 1e50, "The most weight that one move loses so."),
    _flag("useUncertainty", True, "Weight each playout by the network's confidence."),
    _real("uncertaintyCoeff", 0.25, 0.0001, 1, "The uncertainty that gives a weight of about 1."),
    _real("uncertaintyExponent", 1.0, 0, 2, "The power of the uncertainty."),
    _real("uncertaintyMaxWeight", 8.0, 1, 100, "The weight of a certain playout."),
    _real("subtreeValueBiasFactor", 0.45, 0, 1, "How far to correct errors seen in like shapes."),
    _real("subtreeValueBiasWeightExponent", 0.85, 0, 1, "The power of a subtree's weight there."),
    _real("subtreeValueBiasFreeProp", 0.8, 0, 1, "The share of a freed node's error to forget."),
)

ROOT = (
    _real("rootPolicyOptimism", 0.2, 0, 1, "`policyOptimism` at the root; unset, at most that."),
    _real("rootFpuReductionMax", None, 0, 2, "`fpuReductionMax` there. Unset, 0.1; 0 with noise."),
    _real("rootFpuLossProp", None, 0, 1, "`fpuLossProp` there. Unset, the same."),
    _real("rootPolicyTemperature", 1.0, 0.01, 100, "Above 1, flattens the root's policy."),
    _real("rootPolicyTemperatureEarly", None, 0.01, 100, "That at move 1. Unset, the same."),
    _flag("rootNoiseEnabled", False, "Add Dirichlet noise to the root's policy."),
    _real("rootDirichletNoiseTotalConcentration", 10.83, 0.001, 1e4, "Higher spreads it wider."),
    _real("rootDirichletNoiseWeight", 0.25, 0, 1, "The noise's share of the policy."),
    _real("rootDesiredPerChildVisitsCoeff", 0.0, 0, 100, "Forces visits to every move tried."),
    _real("wideRootNoise", 0.0, 0, 5, "Spreads visits over more moves, for analysis."),
    _whole("rootNumSymmetriesToSample", 1, 1, 8, "Average the root over this many symmetries."),
    _flag("rootSymmetryPruning", True, "Search only one of each set of symmetric moves."),
    _real("rootEndingBonusPoints", 0.5, -1, 1, "The penalty for a move in settled territory."),
    _flag("rootPruneUselessMoves", True, "Stay out of pass-alive areas after four passes."),
)

MOVE_CHOICE = (
    _flag("useLcbForSelection", True, "Prefer the move with the best lower confidence bound."),
    _real("lcbStdevs", 5.0, 1, 12, "The width of that bound, in standard errors."),
    _real("minVisitPropForLCB", 0.15, 0, 1, "The share of the top move's weight that it needs."),
    _real("chosenMoveTemperature", 0.1, 0, 5, "Randomness in the choice; 0 always plays the best."),
    _real("chosenMoveTemperatureEarly", 0.5, 0, 5, "That at move 1."),
    _real("chosenMoveTemperatureHalflife", 19.0, 0.1, 1e5, "Moves on 19x19 to halve the gap."),
    _real("chosenMoveTemperatureOnlyBelowProb", 1.0, 0, 1, "Spares moves likelier than this."),
    _real("chosenMoveSubtract", 0.0, 0, 1e10, "Weight to take from each move first."),
    _real("chosenMovePrune", 1.0, 0, 1e10, "Never choose a move with less weight than this."),
)

PLAY = (
    _flag("allowResignation", False, "Resign lost games."),
    _real("resignThreshold", -0.9, -1, 0, "The chance of a win less that of a loss to resign at."),
    _whole("resignConsecTurns", 3, 1, 100, "The turns running that it must stay below that."),
    _real("resignMinScoreDifference", None, 0, 1000, "Never resign when behind by less."),
    _real("resignMinMovesPerBoardArea", 0.0, 0, 1, "Never resign before this share of the moves."),
    _flag("conservativePass", True, "Never assume that our pass ends the game."),
    _flag("fillDameBeforePass", True, "Under territory scoring, fill neutral points first."),
    Setting("cleanupBeforePass", str, "auto", "Capture dead stones first.", choices=_AUTO),
    Setting("friendlyPass", str, "auto", "Answer a pass once nothing is left.", choices=_AUTO),
    Setting(
        "dynamicPlayoutDoublingAdvantageCapPerOppLead",
        float,
        0.045,
        "In a handicap game, the most `playoutDoublingAdvantage` for each point of the handicap.",
        low=0,
        high=0.5,
        startup_only=True,
    ),
    _flag("antiMirror", False, "Counter an opponent who mirrors our moves."),
    Setting("genmoveAntiMirror", bool, None, "That in play. Unset, `antiMirror` if set, or true."),
    _real(
        "delayMoveScale", 0.0, 0, 1e4, "Wait about this many seconds more; longer for rare moves."
    ),
    _real("delayMoveMax", 1e6, 0, 1e6, "The longest such wait. A clock limits it too."),
)

HUMAN_SEARCH = (
    Setting(
        "humanSLProfile",
        str,
        None,
        "Whom a human-style network imitates, such as `rank_5k`.",
        blanks=("", "_", '""'),
    ),
    *(
        _real(f"humanSL{place}ExploreProb{kind}", 0.0, 0, 1, f"The share of {whose}, {effect}.")
        for place, whose in (
            ("Root", "the root's visits chosen by the human policy"),
            ("Pla", "our later moves chosen by it"),
            ("Opp", "the opponent's moves chosen by it"),
        )
        for kind, effect in (("Weightless", "not counted above"), ("Weightful", "counted above"))
    ),
    _real("humanSLCpuctExploration", 1.0, 0, 1000, "The weight of exploration in those choices."),
    _real("humanSLCpuctPermanent", 0.0, 0, 1000, "A part of it that does not fade with visits."),
)

HUMAN_CHOICE = (
    _real("humanSLChosenMoveProp", 0.0, 0, 1, "The human policy's share in the choice of a move."),
    _flag("humanSLChosenMoveIgnorePass", False, "Leave passing to the search alone."),
    _real(
        "humanSLChosenMovePiklLambda", 1e9, 0, 1e9, "The loss of utility that divides odds by e."
    ),
)

SEARCH_SETTINGS: dict[str, tuple[Setting, ...]] = {
    "Search limits": LIMITS,
    "Time": TIME,
    "Memory and symmetries": EVALUATOR,
    "Network inputs": NETWORK_INPUTS,
    "Utility": UTILITY,
    "Selection": SELECTION,
    "Backup": BACKUP,
    "The root": ROOT,
    "Choosing a move": MOVE_CHOICE,
    "Playing a game": PLAY,
    "Human-style play": HUMAN_SEARCH + HUMAN_CHOICE,
}
