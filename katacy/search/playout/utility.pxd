# Utility: what an outcome is worth to White. It mixes the result with the score:
#
#     U = winLossUtilityFactor * (P(win) - P(loss)) + noResultUtilityForWhite * P(no result)
#         + the score utility

from libc.math cimport fabs, pow, sqrt
from libc.string cimport memset

from katacy.game.position cimport VOID, Position, can_draw
from katacy.neuralnet.outputs cimport NetValues
from katacy.search.graph.node cimport Stats
from katacy.search.playout.params cimport SCORE_STEPS, SearchParams, PlayoutContext


cdef inline double score_value(const float* table, double mean, double stdev) noexcept nogil:
    """The expectation of atan(x) / (pi / 2), where x is normal with this mean and deviation.

    It is interpolated from a table whose rows are even in |mean| / (1 + |mean|), and whose columns
    are even in stdev / (1 + stdev).
    """
    cdef double row = SCORE_STEPS * fabs(mean) / (1 + fabs(mean))
    cdef double column = SCORE_STEPS * stdev / (1 + stdev)
    cdef int y = min(<int>row, SCORE_STEPS - 1), x = min(<int>column, SCORE_STEPS - 1)
    cdef const float* near = &table[y * (SCORE_STEPS + 1) + x]
    cdef const float* far = near + SCORE_STEPS + 1
    cdef double low = near[0] + (column - x) * (near[1] - near[0])
    cdef double high = far[0] + (column - x) * (far[1] - far[0])
    cdef double value = low + (row - y) * (high - low)
    return value if mean >= 0 else -value


cdef inline double score_utility(
    const PlayoutContext* context, const Stats* stats, double center, double extra_points
) noexcept nogil:
    """The expected utility of the score x, which is normal with the mean and variance in `stats`.

        staticScoreUtilityFactor * f(x / (2 * side))
        + dynamicScoreUtilityFactor * f((x - center) / (dynamicScoreCenterScale * side))

    Here f(x) = atan(x) / (pi / 2), and `side` is the square root of the board's area. The dynamic
    term is steepest at `center`, near the expected score, so that points still matter in a game
    that is far from even. `extra_points` is added to the mean.
    """
    cdef const SearchParams* params = &context.params
    cdef double stdev = sqrt(max(stats.score_squared - <double>stats.score * stats.score, 0.0))
    cdef double score = stats.score + extra_points
    cdef double static_scale = 2 * context.board_side
    cdef double dynamic_scale = params.dynamicScoreCenterScale * context.board_side
    return (
        params.staticScoreUtilityFactor
        * score_value(context.score_table, score / static_scale, stdev / static_scale)
        + params.dynamicScoreUtilityFactor
        * score_value(context.score_table, (score - center) / dynamic_scale, stdev / dynamic_scale)
    )


cdef inline double utility_with_bonus(
    const PlayoutContext* context, const Stats* stats, double extra_points
) noexcept nogil:
    """The utility in `stats`, as it would be if White scored `extra_points` more."""
    if extra_points == 0:
        return stats.utility
    return (
        stats.utility + score_utility(context, stats, context.score_center, extra_points)
        - score_utility(context, stats, context.score_center, 0)
    )


cdef inline void recenter(
    const PlayoutContext* context, Stats* stats, double old_center
) noexcept nogil:
    """Move a utility to this search's score centre, keeping its variance."""
    cdef double before = stats.utility
    cdef double after = (
        before + score_utility(context, stats, context.score_center, 0)
        - score_utility(context, stats, old_center, 0)
    )
    stats.utility = after
    stats.utility_squared += after * after - before * before


cdef inline double atan_slope(double x, double width) noexcept nogil:
    """The derivative of atan(x / width) / (pi / 2)."""
    return 0.6366197723675814 * width / (width * width + x * x)


cdef inline double uncertainty_weight(
    const PlayoutContext* context, const NetValues* values
) noexcept nogil:
    """The weight of one evaluation: higher where the network expects its own error to be small.

        weight = 1 / (error ^ uncertaintyExponent / uncertaintyCoeff + 1 / uncertaintyMaxWeight)

    `error` is the network's estimate of its short-term error, in utility: the error of the win-loss
    value, plus the error of the score times the slope of the score utility.
    """
    cdef const SearchParams* params = &context.params
    if not params.useUncertainty:
        return 1
    cdef double utility_per_point = (
        params.staticScoreUtilityFactor * atan_slope(values.white_score, 2 * context.board_side)
        + params.dynamicScoreUtilityFactor * atan_slope(
            values.white_score - context.score_center,
            params.dynamicScoreCenterScale * context.board_side,
        )
    )
    cdef double error = (
        params.winLossUtilityFactor * values.shortterm_value_error
        + utility_per_point * values.shortterm_score_error
    )
    cdef double scaled_error = pow(error, params.uncertaintyExponent) / params.uncertaintyCoeff
    return 1 / (scaled_error + 1 / params.uncertaintyMaxWeight)


cdef inline Stats leaf_stats(const PlayoutContext* context, const NetValues* values) noexcept nogil:
    """The statistics of a single playout that ends with this evaluation."""
    cdef Stats stats
    stats.visits = 1
    stats.weight = uncertainty_weight(context, values)
    stats.weight_squared = stats.weight * stats.weight
    stats.win_loss = values.white_win - values.white_loss
    stats.no_result = values.no_result
    stats.score = values.white_score
    stats.score_squared = values.white_score_squared
    stats.lead = values.white_lead
    stats.utility = (
        context.params.winLossUtilityFactor * stats.win_loss
        + context.params.noResultUtilityForWhite * stats.no_result
        + score_utility(context, &stats, context.score_center, 0)
    )
    stats.utility_squared = stats.utility * stats.utility
    return stats


cdef inline NetValues terminal_values(
    const PlayoutContext* context, const Position* position
) noexcept nogil:
    """The values of a finished game, which are certain.

    Where draws are possible, a whole score is treated as half a point more with the chance
    drawEquivalentWinsForWhite, and as half a point less otherwise.
    """
    cdef double draw = context.params.drawEquivalentWinsForWhite, score = position.white_score
    cdef NetValues values
    memset(&values, 0, sizeof(NetValues))
    if position.status == VOID:
        values.no_result = 1
        return values
    cdef double win = 1 if score > 0 else 0
    if score == 0:
        win = draw
    cdef double score_squared = score * score
    if can_draw(position):
        score_squared += 0.25 + score * (2 * draw - 1)
        score += draw - 0.5
    values.white_win = win
    values.white_loss = 1 - win
    values.white_lead = values.white_score = score
    values.white_score_squared = score_squared
    return values
