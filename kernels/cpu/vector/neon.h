// NEON on 64-bit ARM, with or without the dot product or i8mm. See vector.h for the contracts.
#pragma once

constexpr int LANES = 4;
constexpr int REGISTERS = 32;

struct Vec {
  float32x4_t v;
};

struct Sums {
  int32x4_t v;
};

INLINE int32x4_t bits(Vec a) { return vreinterpretq_s32_f32(a.v); }
INLINE int16x8_t halves(Vec a) { return vreinterpretq_s16_f32(a.v); }
INLINE Vec from_bits(int32x4_t a) { return {vreinterpretq_f32_s32(a)}; }

INLINE Vec load(const float* p) { return {vld1q_f32(p)}; }
INLINE void store(float* p, Vec a) { vst1q_f32(p, a.v); }
INLINE Vec splat(float x) { return {vdupq_n_f32(x)}; }
INLINE Vec operator+(Vec a, Vec b) { return {vaddq_f32(a.v, b.v)}; }
INLINE Vec operator-(Vec a, Vec b) { return {vsubq_f32(a.v, b.v)}; }
INLINE Vec operator*(Vec a, Vec b) { return {vmulq_f32(a.v, b.v)}; }
INLINE Vec operator/(Vec a, Vec b) { return {vdivq_f32(a.v, b.v)}; }
INLINE Vec operator&(Vec a, Vec b) { return from_bits(vandq_s32(bits(a), bits(b))); }
INLINE Vec mul_add(Vec a, Vec b, Vec c) { return {vfmaq_f32(c.v, a.v, b.v)}; }
INLINE Vec min(Vec a, Vec b) { return {vminq_f32(a.v, b.v)}; }
INLINE Vec max(Vec a, Vec b) { return {vmaxq_f32(a.v, b.v)}; }
INLINE Vec root(Vec a) { return {vsqrtq_f32(a.v)}; }
INLINE Vec swap_neighbors(Vec a) { return {vrev64q_f32(a.v)}; }
INLINE Vec evens(Vec a, Vec b) { return {vuzp1q_f32(a.v, b.v)}; }
INLINE Vec odds(Vec a, Vec b) { return {vuzp2q_f32(a.v, b.v)}; }
INLINE Vec shift_to_exponent(Vec a) { return from_bits(vshlq_n_s32(bits(a), 23)); }

INLINE Vec row_pairs(Vec low, Vec high) {
  return {vreinterpretq_f32_s16(vtrn1q_s16(halves(low), halves(high)))};
}

// NEON multiplies half a register at a time, so the four low values precede the four high ones.
INLINE Vec column_pairs(Vec low, Vec high) {
  return {vreinterpretq_f32_s16(vuzp1q_s16(halves(low), halves(high)))};
}

INLINE Vec int_to_float(Sums a) { return {vcvtq_f32_s32(a.v)}; }

INLINE Sums dot_pairs(Vec a, Vec b, Sums sums) {
  int32x4_t half = vmlal_laneq_s16(sums.v, vget_low_s16(halves(b)), halves(a), 0);
  return {vmlal_high_laneq_s16(half, halves(b), halves(a), 1)};
}

#if defined(WITH_DOTPROD) || defined(WITH_I8MM)
#define HAS_INT8
constexpr int ROW_OFFSET = 0;

INLINE int8x16_t bytes(Vec a) { return vreinterpretq_s8_f32(a.v); }
INLINE Vec operator^(Vec a, Vec b) { return from_bits(veorq_s32(bits(a), bits(b))); }
INLINE Sums float_to_int(Vec a) { return {vcvtnq_s32_f32(a.v)}; }
INLINE Vec nan_to_infinity(Vec a) { return {vminnmq_f32(a.v, vdupq_n_f32(INFINITY))}; }
INLINE Vec larger_size(Vec size, Vec x) { return {vmaxq_f32(size.v, vabsq_f32(x.v))}; }

INLINE Vec row_quads(Vec a, Vec b, Vec c, Vec d) {
  auto whole = [](Vec x) ALWAYS_INLINE { return from_bits(float_to_int(x).v); };
  Vec first = column_pairs(whole(a), whole(b)), second = column_pairs(whole(c), whole(d));
  return {vreinterpretq_f32_s8(vuzp1q_s8(bytes(first), bytes(second)))};
}

#ifdef WITH_I8MM
#define BLOCK_PRODUCTS

INLINE Sums low_halves(Sums a, Sums b) {
  return {
      vreinterpretq_s32_s64(vzip1q_s64(vreinterpretq_s64_s32(a.v), vreinterpretq_s64_s32(b.v)))};
}

INLINE Sums high_halves(Sums a, Sums b) {
  return {
      vreinterpretq_s32_s64(vzip2q_s64(vreinterpretq_s64_s32(a.v), vreinterpretq_s64_s32(b.v)))};
}

INLINE Vec row_block(const float* upper, const float* lower) {
  return {vcombine_f32(vld1_f32(upper), vld1_f32(lower))};
}

INLINE void column_blocks(Vec (&words)[2]) {
  Vec first = words[0], second = words[1];
  words[0] = {vzip1q_f32(first.v, second.v)};
  words[1] = {vzip2q_f32(first.v, second.v)};
}

INLINE Sums dot_blocks(Vec a, Vec b, Sums sums) { return {vmmlaq_s32(sums.v, bytes(a), bytes(b))}; }

#else
#define LANE_PRODUCTS

template <int LANE>
INLINE Sums dot_lane(Vec a, Vec b, Sums sums) {
  int32x4_t sum = vdotq_laneq_s32(sums.v, bytes(b), bytes(a), LANE);
  PIN(sum);
  return {sum};
}

#endif
#endif
