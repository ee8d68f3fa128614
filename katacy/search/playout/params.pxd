from libc.stdint cimport uint16_t, uint32_t

from katacy.game.board cimport MAX_MOVES, MAX_POINTS, Point

cdef enum:  # The resolution of the two lookup tables in PlayoutContext.
    SCORE_STEPS = 64
    VALUE_WEIGHT_STEPS = 512


cdef struct SearchParams:  # The settings that playouts read. docs/settings.md describes each.
    double winLossUtilityFactor
    double staticScoreUtilityFactor
    double dynamicScoreUtilityFactor
    double dynamicScoreCenterZeroWeight
    double dynamicScoreCenterScale
    double noResultUtilityForWhite
    double drawEquivalentWinsForWhite
    double cpuctExploration
    double cpuctExplorationLog
    double cpuctExplorationBase
    double cpuctUtilityStdevScale
    double cpuctUtilityStdevPrior
    double cpuctUtilityStdevPriorWeight
    double fpuReductionMax
    double fpuLossProp
    double fpuParentWeight
    bint fpuParentWeightByVisitedPolicy
    double fpuParentWeightByVisitedPolicyPow
    double rootFpuReductionMax
    double rootFpuLossProp
    double rootDesiredPerChildVisitsCoeff
    double wideRootNoise
    double numVirtualLossesPerThread
    bint useGraphSearch
    int graphSearchRepBound
    bint conservativePass
    bint enableMorePassingHacks
    bint ignorePreRootHistory
    double valueWeightExponent
    bint useNoisePruning
    double noisePruneUtilityScale
    double noisePruningCap
    bint useUncertainty
    double uncertaintyCoeff
    double uncertaintyExponent
    double uncertaintyMaxWeight
    double subtreeValueBiasFactor
    double subtreeValueBiasWeightExponent
    bint useLcbForSelection
    double lcbStdevs
    double minVisitPropForLCB
    double humanSLRootExploreProbWeightless
    double humanSLRootExploreProbWeightful
    double humanSLPlaExploreProbWeightless
    double humanSLPlaExploreProbWeightful
    double humanSLOppExploreProbWeightless
    double humanSLOppExploreProbWeightful
    double humanSLCpuctExploration
    double humanSLCpuctPermanent


cdef struct PlayoutContext:  # All that playouts read besides the graph. No playout changes it.
    SearchParams params
    uint32_t epoch  # The number of this search among those of its tree.
    double board_side  # The square root of the board's area.
    double score_center  # White's score at the centre of the dynamic score utility.
    double max_utility  # The utility of the best possible outcome.
    bint restricted  # Whether `avoid_until` restricts any move.
    bint mirrored  # Whether the opponent is mirroring our moves, and the search counters that.
    bint keeps_ownership  # Whether nodes keep the network's ownership.
    # Gumbel's sequential halving sets a schedule. While it has any moves, the root takes only
    # those, each until it has `scheduled_visits`.
    int scheduled_count
    uint32_t scheduled_visits
    Point scheduled_moves[MAX_MOVES]
    bint uses_human_policy  # Whether some choices follow the human-style network's policy.
    const float* score_table  # See `score_value` in utility.pxd.
    float value_weight_table[VALUE_WEIGHT_STEPS + 2]  # See `value_weight_factor` in backup.pxd.
    uint16_t root_priors[MAX_MOVES]  # Packed, in policy order; 0 for a move not to be searched.
    uint16_t root_human_priors[MAX_MOVES]  # The same for the human policy, if that is used.
    float root_bonus[MAX_POINTS]  # Points for White that each root move is thought to gain.
    uint16_t avoid_until[3][MAX_POINTS]  # The first depth at which a player may try each move.
