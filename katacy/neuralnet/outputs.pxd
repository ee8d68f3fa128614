# From a network's raw outputs to probabilities and points, and a compact form of the result.

from libc.math cimport INFINITY, exp, fabs, isfinite, log1p, sqrt
from libc.stdint cimport int8_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy

from katacy.game.board cimport MAX_AREA, MAX_MOVES
from katacy.neuralnet.backend cimport (
    LEAD, LOSS, NO_RESULT, SCORE_MEAN, SCORE_STDEV, SHORTTERM_SCORE_ERROR, SHORTTERM_VALUE_ERROR,
    VARIANCE_TIME, WIN,
)
from katacy.neuralnet.vector_math cimport fast_exp, fast_tanh, max_of, sum_of


cdef struct OutputScales:  # The factors on raw outputs that the engine takes from `Multipliers`.
    double score_mean
    double score_stdev
    double lead
    double variance_time
    double shortterm_value_error
    double shortterm_score_error


cdef struct NetValues:  # The scalar fields of `Evaluation`.
    float white_win
    float white_loss
    float no_result
    float white_lead
    float white_score
    float white_score_squared
    float variance_time
    float shortterm_value_error
    float shortterm_score_error


cdef struct PackedOutput:  # What the cache keeps and the search reads. Arrays are in policy order.
    NetValues values
    uint16_t priors[MAX_MOVES]  # From `pack_prior`; 0 for an illegal move.
    int8_t white_ownership[MAX_AREA]  # From -127 for Black to 127 for White.


cdef inline uint16_t pack_prior(float prior) noexcept nogil:
    """A prior as a 16-bit float, with 5 bits of exponent and 11 of fraction.

    Packed priors compare as the priors do. The result is never 0, which stands for an illegal move.
    """
    cdef uint32_t bits
    memcpy(&bits, &prior, 4)
    # Round away the 12 lowest bits, and lower the exponent's bias from 127 to 31.
    return max(<int>((bits + 0x800) >> 12) - (96 << 11), 1)


cdef inline float unpack_prior(uint16_t packed) noexcept nogil:
    """The inverse of `pack_prior`."""
    cdef uint32_t bits = (<uint32_t>packed + (96 << 11)) << 12
    cdef float prior
    memcpy(&prior, &bits, 4)
    return prior


cdef inline void pack_policy(
    uint16_t* packed, const float* policy, Py_ssize_t count
) noexcept nogil:
    """Pack the result of `to_policy`, with 0 for each illegal move."""
    cdef uint16_t prior
    cdef Py_ssize_t i
    for i in range(count):
        prior = pack_prior(policy[i])
        packed[i] = prior if policy[i] >= 0 else 0


cdef inline void pack_ownership(
    int8_t* packed, const float* ownership, Py_ssize_t count
) noexcept nogil:
    """Round ownership from -1 to 1 to the nearest 127th."""
    cdef Py_ssize_t i
    for i in range(count):
        # The offset keeps the sum positive, so that the cast rounds it to the nearest.
        packed[i] = <int8_t>(<int>(ownership[i] * <float>127 + <float>128.5) - 128)


cdef inline double softplus(double x) noexcept nogil:
    """ln(1 + e^x), in a form that cannot overflow."""
    return max(x, 0.0) + log1p(exp(-fabs(x)))


cdef inline bint to_policy(
    float* logits, const uint8_t* legal, Py_ssize_t area, bint cap_pass
) noexcept nogil:
    """Replace logits by their softmax over the legal moves, and by -1 for an illegal move.

    Returns whether the priors are finite. With `cap_pass`, passing gets at most 95% while there
    is any other move.
    """
    cdef float logit, prior
    cdef Py_ssize_t i
    for i in range(area):
        logit = logits[i]
        logits[i] = logit if legal[i] else <float>-INFINITY
    cdef float highest = max_of(logits, area + 1)
    for i in range(area + 1):
        logits[i] = fast_exp(logits[i] - highest)
    cdef float total = sum_of(logits, area)
    if not isfinite(total + logits[area]):
        return False
    if cap_pass:
        logits[area] = max(min(logits[area], 19 * total), <float>1e-20)
    cdef float scale = <float>1 / (total + logits[area])
    for i in range(area + 1):
        prior = logits[i] * scale
        logits[i] = prior if legal[i] else <float>-1
    return True


cdef inline bint to_ownership(float* raw, Py_ssize_t area, bint for_white) noexcept nogil:
    """Replace the mover's raw ownership by White's, from -1 to 1. Returns whether it is finite."""
    cdef float sign = 1 if for_white else -1
    cdef Py_ssize_t i
    for i in range(area):
        raw[i] = sign * fast_tanh(raw[i])
    return isfinite(sum_of(raw, area))


cdef inline bint to_values(
    NetValues* values, const float* raw, const OutputScales* scales, bint for_white,
    bint can_be_void,
) noexcept nogil:
    """Fill in the result and score from a position's raw scalars. Returns whether they are finite.

    The raw outputs are for the player to move, who is White if `for_white`. Unless `can_be_void`,
    the rules allow no game without a result, and that outcome is left out of the softmax.
    """
    cdef double highest = max(raw[<int>WIN], raw[<int>LOSS])
    if can_be_void:
        highest = max(highest, raw[<int>NO_RESULT])
    cdef double win = exp(raw[<int>WIN] - highest), loss = exp(raw[<int>LOSS] - highest)
    cdef double void_game = exp(raw[<int>NO_RESULT] - highest) if can_be_void else 0
    cdef double total = win + loss + void_game
    cdef double decided = (win + loss) / total  # A game with no result scores 0.
    cdef double score = raw[<int>SCORE_MEAN] * scales.score_mean
    cdef double stdev = softplus(raw[<int>SCORE_STDEV]) * scales.score_stdev
    cdef double sign = 1 if for_white else -1
    values.white_win = (win if for_white else loss) / total
    values.white_loss = (loss if for_white else win) / total
    values.no_result = void_game / total
    values.white_lead = sign * decided * raw[<int>LEAD] * scales.lead
    values.white_score = sign * decided * score
    values.white_score_squared = decided * (score * score + stdev * stdev)
    return isfinite(values.white_lead + values.white_score_squared)


cdef inline bint add_uncertainty(
    NetValues* values, const float* raw, const OutputScales* scales, int version
) noexcept nogil:
    """Fill in the network's estimates of its own error, and return whether they are finite.

    Their scaling changed between versions of the format. Before version 9 they are -1.
    """
    cdef double value = raw[<int>SHORTTERM_VALUE_ERROR], score = raw[<int>SHORTTERM_SCORE_ERROR]
    cdef double time = softplus(raw[<int>VARIANCE_TIME]) * scales.variance_time
    if version >= 14:
        value = softplus(value / 2) * sqrt(scales.shortterm_value_error)
        score = softplus(score / 2) * sqrt(scales.shortterm_score_error)
    elif version >= 10:
        value = sqrt(softplus(value) * scales.shortterm_value_error)
        score = sqrt(softplus(score) * scales.shortterm_score_error)
    elif version == 9:
        value = softplus(value)
        score = 10 * softplus(score)
    else:
        value = score = time = -1
    values.variance_time = time
    values.shortterm_value_error = value
    values.shortterm_score_error = score
    return isfinite(time + value + score)
