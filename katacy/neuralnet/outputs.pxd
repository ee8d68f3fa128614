# From a network's raw outputs to probabilities and points, and a compact form of the result.

from libc.math cimport exp, expf, fabs, isfinite, log1p, sqrt
from libc.stdint cimport int8_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy

from katacy.game.board cimport MAX_AREA, MAX_MOVES
from katacy.neuralnet.backend cimport (
    LEAD, LOSS, NO_RESULT, SCORE_MEAN, SCORE_STDEV, SHORTTERM_SCORE_ERROR, SHORTTERM_VALUE_ERROR,
    VARIANCE_TIME, WIN,
)


cdef struct Scales:  # The fields of `Multipliers` that the engine uses.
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


cdef struct Output:  # What the cache keeps and the search reads. Arrays are in policy order.
    NetValues values
    uint16_t priors[MAX_MOVES]  # From `pack_prior`; 0 for an illegal move.
    int8_t white_ownership[MAX_AREA]  # In 127ths.


cdef inline uint16_t pack_prior(float prior) noexcept nogil:
    """A float with 5 bits of exponent and 11 of fraction. It is never 0, and keeps the order."""
    cdef uint32_t bits
    memcpy(&bits, &prior, 4)
    return max(<int>((bits + 0x800) >> 12) - (96 << 11), 1)


cdef inline float unpack_prior(uint16_t packed) noexcept nogil:
    cdef uint32_t bits = (<uint32_t>packed + (96 << 11)) << 12
    cdef float prior
    memcpy(&prior, &bits, 4)
    return prior


cdef inline float fast_tanh(float x) noexcept nogil:
    return <float>1 - <float>2 / (expf(2 * x) + 1)


cdef inline double softplus(double x) noexcept nogil:
    return max(x, 0.0) + log1p(exp(-fabs(x)))


cdef inline bint to_policy(
    float* logits, const uint8_t* legal, int area, bint cap_pass
) noexcept nogil:
    """Replace logits by priors, or by -1 for an illegal move. Returns whether they are finite.

    With `cap_pass`, passing gets at most 95% while there is any other move.
    """
    cdef float highest = logits[area], total = 0
    cdef int i
    for i in range(area):
        if legal[i] and logits[i] > highest:
            highest = logits[i]
    for i in range(area):
        logits[i] = expf(logits[i] - highest) if legal[i] else 0
        total += logits[i]
    logits[area] = expf(logits[area] - highest)
    if not isfinite(total + logits[area]):
        return False
    if cap_pass:
        logits[area] = max(min(logits[area], 19 * total), <float>1e-20)
    total += logits[area]
    for i in range(area + 1):
        logits[i] = logits[i] / total if legal[i] else -1
    return True


cdef inline bint to_values(
    NetValues* values, const float* raw, const Scales* scales, bint for_white, bint can_be_void
) noexcept nogil:
    """Fill in the result and score, and return whether they are finite."""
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
    NetValues* values, const float* raw, const Scales* scales, int version
) noexcept nogil:
    """Fill in the rest of `values`, and return whether it is finite."""
    cdef double value = raw[<int>SHORTTERM_VALUE_ERROR], score = raw[<int>SHORTTERM_SCORE_ERROR]
    cdef double time = softplus(raw[<int>VARIANCE_TIME]) * scales.variance_time
    if version >= 14:
        value = softplus(value / 2) * sqrt(scales.shortterm_value_error)
        score = softplus(score / 2) * sqrt(scales.shortterm_score_error)
    elif version >= 10:
        value = sqrt(softplus(value) * scales.shortterm_value_error)
        score = sqrt(softplus(score) * scales.shortterm_score_error)
    elif version == 9:
        value, score = softplus(value), 10 * softplus(score)
    else:
        value = score = time = -1
    values.variance_time = time
    values.shortterm_value_error = value
    values.shortterm_score_error = score
    return isfinite(time + value + score)
