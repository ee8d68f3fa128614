# What an outcome is worth: a mix of the result and a saturating function of the score.

from libc.math cimport fabs, pow, sqrt

from katacy.game.position cimport VOID, Position, can_draw
from katacy.neuralnet.outputs cimport NetValues
from katacy.search.graph.node cimport Stats
from katacy.search.playout.params cimport SCORE_STEPS, PlayoutContext, Params


cdef inline double score_value(const float* table, double mean, double stdev) noexcept nogil:
    """The expectation of atan(x) / (pi / 2) for a normal x.

    The table's rows and columns divide |mean| / (1 + |mean|) and stdev / (1 + stdev) evenly.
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
    cdef const Params* params = &context.params
    cdef double stdev = sqrt(max(stats.score_squared - <double>stats.score * stats.score, 0.0))
    cdef double score = stats.score + extra_points
    cdef double wide = 2 * context.board_side
    cdef double narrow = params.dynamicScoreCenterScale * context.board_side
    return (
        params.staticScoreUtilityFactor
        * score_value(context.score_table, score / wide, stdev / wide)
        + params.dynamicScoreUtilityFactor
        * score_value(context.score_table, (score - center) / narrow, stdev / narrow)
    )


cdef inline double utility_with_bonus(
    const PlayoutContext* context, const Stats* stats, double extra_points
) noexcept nogil:
    if extra_points == 0:
        return stats.utility
    return (
        stats.utility + score_utility(context, stats, context.score_center, extra_points)
        - score_utility(context, stats, context.score_center, 0)
    )


cdef inline void recenter(const PlayoutContext* context, Stats* stats, double old_center) noexcept nogil:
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


cdef inline double confidence(const PlayoutContext* context, const NetValues* values) noexcept nogil:
    """A playout's weight: higher where the network expects a search to change its mind less."""
    cdef const Params* params = &context.params
    if not params.useUncertainty:
        return 1
    cdef double utility_per_point = (
        params.staticScoreUtilityFactor * atan_slope(values.white_score, 2 * context.board_side)
        + params.dynamicScoreUtilityFactor * atan_slope(
            values.white_score - context.score_center,
            params.dynamicScoreCenterScale * context.board_side,
        )
    )
    cdef double doubt = (
        params.winLossUtilityFactor * values.shortterm_value_error
        + utility_per_point * values.shortterm_score_error
    )
    doubt = pow(doubt, params.uncertaintyExponent) / params.uncertaintyCoeff
    return 1 / (doubt + 1 / params.uncertaintyMaxWeight)


cdef inline Stats one_playout(const PlayoutContext* context, const NetValues* values) noexcept nogil:
    cdef Stats stats
    stats.visits = 1
    stats.weight = confidence(context, values)
    stats.weight_squared = stats.weight * stats.weight
    stats.win_loss, stats.no_result = values.white_win - values.white_loss, values.no_result
    stats.score, stats.score_squared = values.white_score, values.white_score_squared
    stats.lead = values.white_lead
    stats.utility = (
        context.params.winLossUtilityFactor * stats.win_loss
        + context.params.noResultUtilityForWhite * stats.no_result
        + score_utility(context, &stats, context.score_center, 0)
    )
    stats.utility_squared = stats.utility * stats.utility
    return stats


cdef inline NetValues terminal_values(const PlayoutContext* context, const Position* position) noexcept nogil:
    """The certain outcome of a finished game. A whole score is half a point more or less."""
    cdef double draw = context.params.drawEquivalentWinsForWhite, score = position.white_score
    if position.status == VOID:
        return NetValues(0, 0, 1, 0, 0, 0, 0, 0, 0)
    cdef double win = draw if score == 0 else score > 0
    cdef double squared = score * score
    if can_draw(position):
        squared += 0.25 + score * (2 * draw - 1)
        score += draw - 0.5
    return NetValues(win, 1 - win, 0, score, score, squared, 0, 0, 0)
