// SSE2, which every x86-64 CPU has. See vector.h for the contracts.
#pragma once

constexpr int LANES = 4;
constexpr int REGISTERS = 16;

struct Vec {
  __m128 v;
};

#ifdef GNU_VECTORS
using Words = int32_t __attribute__((vector_size(16)));
#else
using Words = __m128i;
#endif

struct Sums {
  Words v;
};

INLINE __m128i bits(Vec a) { return _mm_castps_si128(a.v); }
INLINE Vec from_bits(__m128i a) { return {_mm_castsi128_ps(a)}; }

INLINE Vec load(const float* p) { return {_mm_loadu_ps(p)}; }
INLINE void store(float* p, Vec a) { _mm_storeu_ps(p, a.v); }
INLINE Vec splat(float x) { return {_mm_set1_ps(x)}; }
INLINE Vec operator+(Vec a, Vec b) { return {_mm_add_ps(a.v, b.v)}; }
INLINE Vec operator-(Vec a, Vec b) { return {_mm_sub_ps(a.v, b.v)}; }
INLINE Vec operator*(Vec a, Vec b) { return {_mm_mul_ps(a.v, b.v)}; }
INLINE Vec operator/(Vec a, Vec b) { return {_mm_div_ps(a.v, b.v)}; }
INLINE Vec operator&(Vec a, Vec b) { return {_mm_and_ps(a.v, b.v)}; }
INLINE Vec mul_add(Vec a, Vec b, Vec c) { return a * b + c; }
INLINE Vec min(Vec a, Vec b) { return {_mm_min_ps(a.v, b.v)}; }
INLINE Vec max(Vec a, Vec b) { return {_mm_max_ps(a.v, b.v)}; }
INLINE Vec root(Vec a) { return {_mm_sqrt_ps(a.v)}; }
INLINE Vec swap_neighbors(Vec a) { return {_mm_shuffle_ps(a.v, a.v, 0xB1)}; }
INLINE Vec evens(Vec a, Vec b) { return {_mm_shuffle_ps(a.v, b.v, 0x88)}; }
INLINE Vec odds(Vec a, Vec b) { return {_mm_shuffle_ps(a.v, b.v, 0xDD)}; }
INLINE Vec shift_to_exponent(Vec a) { return from_bits(_mm_slli_epi32(bits(a), 23)); }

INLINE Vec row_pairs(Vec low, Vec high) {
  __m128i kept = _mm_and_si128(bits(low), _mm_set1_epi32(0xFFFF));
  return from_bits(_mm_or_si128(kept, _mm_slli_epi32(bits(high), 16)));
}

INLINE Vec column_pairs(Vec low, Vec high) { return row_pairs(low, high); }

INLINE Vec int_to_float(Sums a) { return {_mm_cvtepi32_ps((__m128i)a.v)}; }

INLINE Sums dot_pairs(Vec a, Vec b, Sums sums) {
  return {(Words)_mm_add_epi32((__m128i)sums.v, _mm_madd_epi16(bits(a), bits(b)))};
}
