"""The rows of the settings schema for the search. The defaults are KataGo's for GTP."""

from katacy.core.settings.schema import NO_COUNT_LIMIT, NO_TIME_LIMIT, Setting

# fmt: off
LIMITS = (
    Setting(
        "maxVisits", int, NO_COUNT_LIMIT, low=1, high=NO_COUNT_LIMIT,
        help="Stop a search when its root has this many visits, counting those reused from earlier "
             "searches.",
    ),
    Setting(
        "maxPlayouts", int, NO_COUNT_LIMIT, low=1, high=NO_COUNT_LIMIT,
        help="Stop a search after this many new visits, not counting those reused from earlier "
             "searches.",
    ),
    Setting(
        "maxTime", float, NO_TIME_LIMIT, low=0, high=NO_TIME_LIMIT,
        help="Stop a search after this many seconds.",
    ),
    Setting(
        "maxVisitsPondering", int, NO_COUNT_LIMIT, low=1, high=NO_COUNT_LIMIT,
        help="Replaces `maxVisits` while searching during the opponent's turn.",
    ),
    Setting(
        "maxPlayoutsPondering", int, NO_COUNT_LIMIT, low=1, high=NO_COUNT_LIMIT,
        help="Replaces `maxPlayouts` while searching during the opponent's turn.",
    ),
    Setting(
        "maxTimePondering", float, NO_TIME_LIMIT, low=0, high=NO_TIME_LIMIT,
        help="Replaces `maxTime` while searching during the opponent's turn.",
    ),
    Setting(
        "numSearchThreads", int, 0, low=0, high=4096,
        aliases=("numSearchThreadsPerAnalysisThread",),
        help="On a CPU, the most cores that one search uses. On a GPU, the fewest positions that "
             "it keeps at the network at once. 0 chooses both. With 1, a search evaluates one "
             "position at a time, which is slow but repeatable.",
    ),
    Setting(
        "searchRandSeed", str, None,
        help="Any text, to seed the search's random numbers. With one thread, it makes searches "
             "repeatable.",
    ),
)

TIME = (
    Setting(
        "lagBuffer", float, 1.0, low=0, high=3600,
        help="On a clock, the seconds to hold back from each move for delays between the engine "
             "and the server.",
    ),
    Setting(
        "overallocateTimeFactor", float, 1.0, low=0.01, high=100,
        help="On a clock, multiply the main time planned for each move by this. Above 1 spends "
             "more of it early in the game.",
    ),
    Setting(
        "futileVisitsThreshold", float, 0.15, low=0, high=1,
        help="On a clock, stop early once no other move can reach this share of the best move's "
             "visits in the time left. 0 never stops early.",
    ),
    Setting(
        "searchFactorAfterOnePass", float, 1.0, low=0, high=1,
        help="Multiply the search's limits by this when the opponent has just passed.",
    ),
    Setting(
        "searchFactorAfterTwoPass", float, 1.0, low=0, high=1,
        help="Multiply the search's limits by this when the opponent has passed on two turns in a "
             "row.",
    ),
    Setting(
        "searchFactorWhenWinning", float, 1.0, low=0.01, high=1,
        help="Multiply the search's limits by this when a win is certain. The effect starts at "
             "`searchFactorWhenWinningThreshold`.",
    ),
    Setting(
        "searchFactorWhenWinningThreshold", float, 1.0, low=0, high=1,
        help="Start to shorten searches once the chance of a win minus that of a loss has been "
             "above this for three turns.",
    ),
)

EVALUATOR = (
    Setting(
        "maxMemoryMB", int, None, low=8, high=10**8, startup_only=True,
        help="The megabytes for all search trees and the cache of evaluations. Unset, a quarter of "
             "the machine's or container's memory.",
    ),
    Setting(
        "nnCacheSizePowerOfTwo", int, 20, low=-1, high=48, startup_only=True,
        help="Cache the network's results for about 2 to this power 19x19 positions, within a "
             "quarter of `maxMemoryMB`.",
    ),
    Setting(
        "nnRandomize", bool, True, startup_only=True,
        help="Show each position to the network in a random one of its eight rotations and "
             "reflections, which averages out the network's biases.",
    ),
    Setting(
        "nnForcedSymmetry", int, None, low=0, high=7, startup_only=True,
        help="Show every position to the network in this rotation or reflection, instead of a "
             "random one. 0 leaves it as it is.",
    ),
    Setting(
        "nnRandSeed", str, None, startup_only=True,
        help="Any text, to seed the choice of rotations and reflections. Unset, `searchRandSeed`.",
    ),
)

NETWORK_INPUTS = (
    Setting(
        "nnPolicyTemperature", float, 1.0, low=0.01, high=5,
        help="The temperature of the network's policy at every node. Above 1 flattens it, so that "
             "the search tries more moves.",
    ),
    Setting(
        "policyOptimism", float, 1.0, low=0, high=1,
        help="Below the root, the share of the network's optimistic policy, which favours moves "
             "that may turn out unexpectedly well, against its usual one.",
    ),
    Setting(
        "playoutDoublingAdvantage", float, 0.0, low=-3, high=3,
        help="Tell the network that one player searches 2 to this power times as much as the "
             "other. That player then plays more boldly, as in a handicap game.",
    ),
    Setting(
        "playoutDoublingAdvantagePla", str, None, choices=("black", "white", "b", "w"),
        help="The player who has the `playoutDoublingAdvantage`. Unset, the player that the search "
             "is for.",
    ),
    Setting(
        "ignorePreRootHistory", bool, False,
        help="Do not tell the network which moves led to the root, so that odd play before it "
             "cannot bias the analysis.",
    ),
    Setting(
        "ignoreAllHistory", bool, False,
        help="Never tell the network which moves came last, not even the moves within the search.",
    ),
    Setting(
        "alwaysComputePassAliveUnderSuicideRules", str, "auto", choices=("auto", "true", "false"),
        help="Find pass-alive areas, which survive even if their owner always passes, as if "
             "suicide were legal. `auto` does as the network's file says.",
    ),
    Setting(
        "excludeTerritoryAdjacentToAtari", str, "auto", choices=("auto", "true", "false"),
        help="Under territory scoring with no tax, do not count the last liberty of a chain as its "
             "territory. `auto` does as the network's file says.",
    ),
    Setting(
        "enablePassingHacks", bool, True,
        help="When a pass would end the game without a win, do not tell the network that it would. "
             "Also cap the prior of a pass, so that other moves get searched.",
    ),
)

UTILITY = (
    Setting(
        "winLossUtilityFactor", float, 1.0, low=0, high=1,
        help="The search maximises utility, which mixes the result and the score. A win adds this "
             "much to it, and a loss subtracts as much.",
    ),
    Setting(
        "staticScoreUtilityFactor", float, 0.1, low=0, high=1,
        help="The most utility that the score adds or subtracts, on an S-shaped curve centred on a "
             "score of zero.",
    ),
    Setting(
        "dynamicScoreUtilityFactor", float, 0.3, low=0, high=1,
        help="The most utility that the score adds or subtracts, on a second curve centred on the "
             "expected score, so that points matter in a decided game too.",
    ),
    Setting(
        "dynamicScoreCenterZeroWeight", float, 0.2, low=0, high=1,
        help="Move the centre of the dynamic score curve this share of the way from the expected "
             "score to zero.",
    ),
    Setting(
        "dynamicScoreCenterScale", float, 0.75, low=0.2, high=5,
        help="The width in points of the dynamic score curve, as a multiple of the board's side. "
             "Smaller makes each point near the centre worth more.",
    ),
    Setting(
        "noResultUtilityForWhite", float, 0.0, low=-1, high=1,
        help="White's utility for a game that ends with no result, as by a triple ko. Black's is "
             "the opposite.",
    ),
    Setting(
        "drawEquivalentWinsForWhite", float, 0.5, low=0, high=1,
        help="Count a draw as this share of a win for White, and the rest as a win for Black.",
    ),
)

SELECTION = (
    Setting(
        "cpuctExploration", float, 1.0, low=0, high=10,
        help="The exploration constant of PUCT. Higher spreads visits by the policy; lower "
             "concentrates them on the moves with the best values.",
    ),
    Setting(
        "cpuctExplorationLog", float, 0.45, low=0, high=10,
        help="Add this times ln(1 + W / `cpuctExplorationBase`) to the exploration constant, where "
             "W is the weight of the node's visits.",
    ),
    Setting(
        "cpuctExplorationBase", float, 500.0, low=10, high=1e5,
        help="The weight of visits at which `cpuctExplorationLog` starts to matter.",
    ),
    Setting(
        "cpuctUtilityStdevScale", float, 0.85, low=0, high=1,
        help="How strongly to explore more at nodes whose playouts disagree, and less where they "
             "agree. At 1, exploration is proportional to the standard deviation of utility.",
    ),
    Setting(
        "cpuctUtilityStdevPrior", float, 0.4, low=1e-08, high=10,
        help="The standard deviation of utility that counts as usual, and leaves a node's "
             "exploration unchanged.",
    ),
    Setting(
        "cpuctUtilityStdevPriorWeight", float, 2.0, low=0, high=100,
        help="When estimating a node's standard deviation of utility, count "
             "`cpuctUtilityStdevPrior` as this weight of playouts.",
    ),
    Setting(
        "fpuReductionMax", float, 0.2, low=0, high=2,
        help="First-play urgency: assume that an unvisited move is worse than its parent by this "
             "utility, times the square root of the policy already visited.",
    ),
    Setting(
        "fpuLossProp", float, 0.0, low=0, high=1,
        help="Move the utility assumed for an unvisited move this share of the way towards a loss.",
    ),
    Setting(
        "fpuParentWeightByVisitedPolicy", bool, True,
        help="Base first-play urgency on the network's raw value for the parent while little of "
             "its policy has been visited, and on its searched value later.",
    ),
    Setting(
        "fpuParentWeightByVisitedPolicyPow", float, 2.0, low=0, high=5,
        help="Under `fpuParentWeightByVisitedPolicy`, the searched value's share is the visited "
             "policy raised to this power.",
    ),
    Setting(
        "fpuParentWeight", float, 0.0, low=0, high=1,
        help="When `fpuParentWeightByVisitedPolicy` is false, the fixed share of the parent's raw "
             "value in first-play urgency.",
    ),
    Setting(
        "numVirtualLossesPerThread", float, 1.0, low=0.01, high=1000,
        help="Count each playout that awaits its evaluation as this many losses, which steers "
             "other playouts to other moves.",
    ),
    Setting(
        "useGraphSearch", bool, True,
        help="Let different orders of moves that reach the same position share one node and its "
             "visits.",
    ),
    Setting(
        "graphSearchRepBound", int, 11, low=3, high=50,
        help="Do not share a node between orders of moves if a cycle of up to this many moves "
             "could repeat the position, since superko then depends on the order.",
    ),
    Setting(
        "enableMorePassingHacks", bool, True,
        help="Where a pass would end the game or its phase, always evaluate both the pass and one "
             "other move.",
    ),
)

BACKUP = (
    Setting(
        "valueWeightExponent", float, 0.25, low=0, high=1,
        help="How strongly a node's mean discounts the moves that are worse than its average. 0 "
             "weights moves by their visits alone.",
    ),
    Setting(
        "useNoisePruning", bool, True,
        help="In a node's mean, discount a bad move that got over twice the visits that its prior "
             "calls for, since only exploration sent them there.",
    ),
    Setting(
        "noisePruneUtilityScale", float, 0.15, low=0.001, high=10,
        help="Under `useNoisePruning`, a move that is worse by this much utility loses 63% of its "
             "excess weight, and a worse one more.",
    ),
    Setting(
        "noisePruningCap", float, 1e50, low=0, high=1e50,
        help="The most weight that `useNoisePruning` takes from one move.",
    ),
    Setting(
        "useUncertainty", bool, True,
        help="Give a playout more weight when the network expects its own evaluation to be "
             "accurate.",
    ),
    Setting(
        "uncertaintyCoeff", float, 0.25, low=0.0001, high=1,
        help="Under `useUncertainty`, a playout's weight is about this divided by the error in "
             "utility that the network expects.",
    ),
    Setting(
        "uncertaintyExponent", float, 1.0, low=0, high=2,
        help="Under `useUncertainty`, raise the expected error to this power first.",
    ),
    Setting(
        "uncertaintyMaxWeight", float, 8.0, low=1, high=100,
        help="Under `useUncertainty`, the weight of a playout with no expected error, which is the "
             "most that one can have.",
    ),
    Setting(
        "subtreeValueBiasFactor", float, 0.45, low=0, high=1,
        help="Correct the network's value for a node by this share of the mean error that search "
             "has found after the same local pattern of moves elsewhere.",
    ),
    Setting(
        "subtreeValueBiasWeightExponent", float, 0.85, low=0, high=1,
        help="In the mean error of `subtreeValueBiasFactor`, each node counts by the weight of its "
             "subtree raised to this power.",
    ),
    Setting(
        "subtreeValueBiasFreeProp", float, 0.8, low=0, high=1,
        help="When a node is discarded, remove this share of its contribution from the mean error "
             "of `subtreeValueBiasFactor`.",
    ),
)

ROOT = (
    Setting(
        "rootPolicyOptimism", float, 0.2, low=0, high=1,
        help="Replaces `policyOptimism` at the root. Unless you set it, it is no higher than "
             "`policyOptimism`.",
    ),
    Setting(
        "rootFpuReductionMax", float, None, low=0, high=2,
        help="Replaces `fpuReductionMax` at the root. Unset, 0.1, or 0 with `rootNoiseEnabled`.",
    ),
    Setting(
        "rootFpuLossProp", float, None, low=0, high=1,
        help="Replaces `fpuLossProp` at the root. Unset, it equals `fpuLossProp`.",
    ),
    Setting(
        "rootPolicyTemperature", float, 1.0, low=0.01, high=100,
        help="The temperature of the root's policy. Above 1 flattens it, so that the search tries "
             "more moves.",
    ),
    Setting(
        "rootPolicyTemperatureEarly", float, None, low=0.01, high=100,
        help="The temperature of the root's policy at the first move, fading to "
             "`rootPolicyTemperature` by `chosenMoveTemperatureHalflife`. Unset, there is no "
             "fading.",
    ),
    Setting(
        "rootNoiseEnabled", bool, False,
        help="Mix random Dirichlet noise into the root's policy, so that self-play discovers moves "
             "that the network overlooks.",
    ),
    Setting(
        "rootDirichletNoiseTotalConcentration", float, 10.83, low=0.001, high=10000.0,
        help="The sum of the Dirichlet noise's alpha over all legal moves. Higher spreads the "
             "noise evenly; lower puts it on a few moves.",
    ),
    Setting(
        "rootDirichletNoiseWeight", float, 0.25, low=0, high=1,
        help="The share of the root's policy that Dirichlet noise replaces.",
    ),
    Setting(
        "rootDesiredPerChildVisitsCoeff", float, 0.0, low=0, high=100,
        help="Force each visited move at the root up to a weight of sqrt(this * its prior * the "
             "total weight), so that it gets a fair trial.",
    ),
    Setting(
        "wideRootNoise", float, 0.0, low=0, high=5,
        help="Flatten the root's policy and add random bonuses to its moves, so that analysis "
             "covers more of them. It costs some strength.",
    ),
    Setting(
        "rootNumSymmetriesToSample", int, 1, low=1, high=8,
        help="Evaluate the root in this many rotations and reflections, and average the results.",
    ),
    Setting(
        "rootSymmetryPruning", bool, True,
        help="When the root's position is symmetric, search only one of each set of equivalent "
             "moves.",
    ),
    Setting(
        "rootEndingBonusPoints", float, 0.5, low=-1, high=1,
        help="The penalty in points for a needless move at the root in settled territory, which "
             "makes the engine end games tidily.",
    ),
    Setting(
        "rootPruneUselessMoves", bool, True,
        help="Once the opponent has passed four times in a row, consider no move in either "
             "player's pass-alive area.",
    ),
)
# fmt: on

SEARCH_SETTINGS: dict[str, tuple[Setting, ...]] = {
    "Search limits": LIMITS,
    "Time": TIME,
    "Memory and symmetries": EVALUATOR,
    "Network inputs": NETWORK_INPUTS,
    "Utility": UTILITY,
    "Selection": SELECTION,
    "Backup": BACKUP,
    "The root": ROOT,
}
