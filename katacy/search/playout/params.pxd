from libc.stdint cimport uint16_t, uint32_t

from katacy.game.board cimport MAX_MOVES, MAX_POINTS, Point

cdef enum:
    SCORE_STEPS = 64
    MERIT_STEPS = 512


cdef struct Params:  # The settings that playouts read, under their own names.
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


cdef struct PlayoutContext:  # Constant during a search.
    Params params
    uint32_t epoch
    double board_side  # The square root of the area.
    double score_center
    double max_utility
    bint restricted  # Whether `avoid_until` has anything.
    bint mirrored  # Whether the opponent is mirroring, and we counter it.
    bint keeps_ownership
    int demand_count  # With any, the root takes only these moves, each up to `demanded_visits`.
    uint32_t demanded_visits
    Point demands[MAX_MOVES]
    bint imitates  # Whether some choices follow the human policy.
    const float* score_table  # See `score_value`.
    float merit_table[MERIT_STEPS + 2]  # See `merit`.
    uint16_t root_priors[MAX_MOVES]  # Packed, in policy order; 0 for a move not to be searched.
    uint16_t root_human_priors[MAX_MOVES]  # Likewise, if `imitates`.
    float root_bonus[MAX_POINTS]  # Points for White that each root move is thought to gain.
    uint16_t avoid_until[3][MAX_POINTS]  # The first depth at which a player may try each move.
