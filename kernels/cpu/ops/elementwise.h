// What an operation does to each value before and after its product.
#pragma once

#include "context.h"

namespace katacy {
namespace {

constexpr float LOG2_E = 1.44269504f;

// Apply an activation to a Vec or a Bundle. ROUGH takes a faster exponential, whose error does not
// matter if the result is to be rounded to int8.
template <Activation KIND, bool ROUGH = false, class V>
INLINE V activate(V x) {
  if constexpr (KIND == RELU) return max(zero(), x);
  if constexpr (KIND == SILU)
    return divide<ROUGH>(x, splat(1) + exp2<ROUGH>(min(splat(126), x * splat(-LOG2_E))));
  if constexpr (KIND == MISH) {  // tanh(log(1 + e)) is n / (n + 2), where n is e (e + 2).
    V e = exp2<ROUGH>(min(splat(30), x * splat(LOG2_E)));
    if constexpr (ROUGH) {  // Fewer steps, but small results lose their relative accuracy.
      V above = e + splat(1);
      return mul_add(divide<ROUGH>(x, mul_add(above, above, splat(1))), splat(-2), x);
    }
    V n = e * (e + splat(2));
    return x * (n / (n + splat(2)));
  }
  return x;
}

template <Activation KIND, bool ROUGH>
struct Activate {
  template <class V>
  INLINE V operator()(V x) const {
    return activate<KIND, ROUGH>(x);
  }
};

// Call `body` with the activation as a function object, so that its loop holds no branch.
template <bool ROUGH = false, class Body>
INLINE void with_activation(Activation kind, const Body& body) {
  switch (kind) {
    case IDENTITY: return body(Activate<IDENTITY, ROUGH>());
    case RELU: return body(Activate<RELU, ROUGH>());
    case MISH: return body(Activate<MISH, ROUGH>());
    case SILU: return body(Activate<SILU, ROUGH>());
  }
}

// `activation(x * scale + shift)` per channel. The padding channels come out as 0.
struct Prologue {
  float *scale, *shift;
  int channels;
  Activation activation;

  Prologue(const Operation& op, Arena& arena)
      : scale(arena.take(op.source.channels)),
        shift(arena.take(op.source.channels)),
        channels(op.source.channels),
        activation(op.activation) {}

  void pack(const Arrays& arrays) const {
    for (int c = 0; c < channels; c++) {
      scale[c] = arrays.scale ? arrays.scale[c] : 1;
      shift[c] = arrays.shift ? arrays.shift[c] : 0;
    }
  }

  // This prologue with the offset of `position` folded into its shift.
  Prologue at(const Operation& op, const Context& context, int position, Arena& scratch) const {
    if (op.offset.buffer < 0) return *this;
    Prologue folded = *this;
    folded.shift = scratch.take(channels);
    const float* offset = rows_of(context, op.offset, position)[0];
    for (int c = 0; c < channels; c += LANES) {
      Vec moved = mul_add(load_first(offset + c, channels - c), load(scale + c), load(shift + c));
      store(folded.shift + c, moved);
    }
    return folded;
  }

  // Apply it to `rows` rows. If `factors` is given, each row is first multiplied by its own.
  template <bool ROUGH = false>
  NO_INLINE void apply(Rows from, Rows to, int rows, const float* factors = nullptr) const {
    with_activation<ROUGH>(activation, [=, *this](auto activate) {
      for (int row = 0; row < rows; row++) {
        const float* in = from[row];
        float* out = to[row];
        Vec factor = splat(factors ? factors[row] : 1);
        ptrdiff_t c = 0;
        if constexpr (REGISTERS >= 32)
          for (; c + 4 * LANES <= channels; c += 4 * LANES)
            apply_to_bundle<4>(activate, in, from.stride, out, c, factors ? &factor : nullptr);
        for (; c + 2 * LANES <= channels; c += 2 * LANES)
          apply_to_bundle<2>(activate, in, from.stride, out, c, factors ? &factor : nullptr);
        for (; c < channels; c += LANES) {
          Vec x = load_first(in + c, static_cast<int>(channels - c)) * factor;
          store(out + c, activate(mul_add(x, load(scale + c), load(shift + c))));
        }
      }
    });
  }

  // Apply it to SIZE vectors of one row, from channel `c` on, and prefetch those of a later row.
  template <int SIZE, class Activate>
  INLINE void apply_to_bundle(Activate activate, const float* in, ptrdiff_t stride, float* out,
                              ptrdiff_t c, const Vec* factor) const {
    auto bundle = [&](const float* p) ALWAYS_INLINE {
      return Bundle<SIZE>::of([&](int i) ALWAYS_INLINE { return load(p + c + i * LANES); });
    };
    UNROLL for (int i = 0; i < SIZE * LANES; i += LINE_FLOATS) prefetch_l2(in + c + i + 8 * stride);
    Bundle<SIZE> x = bundle(in);
    if (factor) x = x * *factor;
    x = activate(mul_add(x, bundle(scale), bundle(shift)));
    UNROLL for (int i = 0; i < SIZE; i++) store(out + c + i * LANES, x.v[i]);
  }
};

// The sum of squares of each of up to LANES rows, one in each lane.
INLINE Vec row_squares(Rows from, int rows, int channels) {
  Vec squares[LANES];
  for (int row = 0; row < LANES; row++) {
    squares[row] = zero();
    if (row >= rows) continue;
    Vec sum = zero();
    for (int c = 0; c < channels; c += LANES) {
      Vec x = load_first(from[row] + c, channels - c);
      sum = mul_add(x, x, sum);
    }
    squares[row] = sum;
  }
  return lane_sums(squares);
}

INLINE Vec inverse_rms(Vec squares, int count, float epsilon) {
  return splat(1) / root(mul_add(squares, splat(1.0f / count), splat(epsilon)));
}

// The bias that follows a convolution: constant, per position, or zero.
struct Bias {
  float* constant;

  Bias(const Operation& op, Arena& arena) : constant(arena.take(op.target.channels)) {}

  void pack(const Operation& op, const Arrays& arrays) const {
    if (arrays.bias) memcpy(constant, arrays.bias, op.target.channels * sizeof(float));
  }

  const float* at(const Operation& op, const Context& context, int position) const {
    return op.position_bias.buffer < 0 ? constant : rows_of(context, op.position_bias, position)[0];
  }
};

}  // namespace
}  // namespace katacy
