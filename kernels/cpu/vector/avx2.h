// AVX2 with FMA, with or without AVX-VNNI. See vector.h for the contracts.
#pragma once

constexpr int LANES = 8;
constexpr int REGISTERS = 16;

struct Vec {
  __m256 v;
};

#ifdef GNU_VECTORS
using Words = int32_t __attribute__((vector_size(32)));
using Halves = int16_t __attribute__((vector_size(32)));
#else
using Words = __m256i;
using Halves = __m256i;
#endif

struct Sums {
  Words v;
};

INLINE __m256i bits(Vec a) { return _mm256_castps_si256(a.v); }
INLINE Vec from_bits(__m256i a) { return {_mm256_castsi256_ps(a)}; }

INLINE Vec load(const float* p) { return {_mm256_loadu_ps(p)}; }
INLINE void store(float* p, Vec a) { _mm256_storeu_ps(p, a.v); }
INLINE Vec splat(float x) { return {_mm256_set1_ps(x)}; }
INLINE Vec operator+(Vec a, Vec b) { return {_mm256_add_ps(a.v, b.v)}; }
INLINE Vec operator-(Vec a, Vec b) { return {_mm256_sub_ps(a.v, b.v)}; }
INLINE Vec operator*(Vec a, Vec b) { return {_mm256_mul_ps(a.v, b.v)}; }
INLINE Vec operator/(Vec a, Vec b) { return {_mm256_div_ps(a.v, b.v)}; }
INLINE Vec operator&(Vec a, Vec b) { return {_mm256_and_ps(a.v, b.v)}; }
INLINE Vec mul_add(Vec a, Vec b, Vec c) { return {_mm256_fmadd_ps(a.v, b.v, c.v)}; }
INLINE Vec min(Vec a, Vec b) { return {_mm256_min_ps(a.v, b.v)}; }
INLINE Vec max(Vec a, Vec b) { return {_mm256_max_ps(a.v, b.v)}; }
INLINE Vec root(Vec a) { return {_mm256_sqrt_ps(a.v)}; }
INLINE Vec swap_neighbors(Vec a) { return {_mm256_shuffle_ps(a.v, a.v, 0xB1)}; }

INLINE Vec join_halves(__m256 a) {
  return from_bits(_mm256_permute4x64_epi64(_mm256_castps_si256(a), 0xD8));
}

INLINE Vec evens(Vec a, Vec b) { return join_halves(_mm256_shuffle_ps(a.v, b.v, 0x88)); }
INLINE Vec odds(Vec a, Vec b) { return join_halves(_mm256_shuffle_ps(a.v, b.v, 0xDD)); }
INLINE Vec shift_to_exponent(Vec a) { return from_bits(_mm256_slli_epi32(bits(a), 23)); }

INLINE Vec row_pairs(Vec low, Vec high) {
  return from_bits(_mm256_blend_epi16(bits(low), _mm256_slli_epi32(bits(high), 16), 0xAA));
}

INLINE Vec column_pairs(Vec low, Vec high) { return row_pairs(low, high); }

INLINE Vec int_to_float(Sums a) { return {_mm256_cvtepi32_ps((__m256i)a.v)}; }

INLINE Sums dot_pairs(Vec a, Vec b, Sums sums) {
#ifdef WITH_VNNI
  return {(Words)_mm256_dpwssd_avx_epi32((__m256i)sums.v, bits(a), bits(b))};
#else
  return {(Words)_mm256_add_epi32((__m256i)sums.v, _mm256_madd_epi16(bits(a), bits(b)))};
#endif
}

#define HAS_INT8
constexpr int ROW_OFFSET = 128;

INLINE Vec operator^(Vec a, Vec b) { return {_mm256_xor_ps(a.v, b.v)}; }
INLINE Sums float_to_int(Vec a) { return {(Words)_mm256_cvtps_epi32(a.v)}; }
INLINE Vec nan_to_infinity(Vec a) { return min(a, splat(INFINITY)); }

INLINE Vec row_quads(Vec a, Vec b, Vec c, Vec d) {
  __m256i first = _mm256_packs_epi32(_mm256_cvtps_epi32(a.v), _mm256_cvtps_epi32(b.v));
  __m256i second = _mm256_packs_epi32(_mm256_cvtps_epi32(c.v), _mm256_cvtps_epi32(d.v));
  __m256i bytes = _mm256_xor_si256(_mm256_packs_epi16(first, second), _mm256_set1_epi8(-128));
  return from_bits(_mm256_permutevar8x32_epi32(bytes, _mm256_set_epi32(7, 3, 6, 2, 5, 1, 4, 0)));
}

#ifdef WITH_VNNI

INLINE Sums dot_quads(Vec a, Vec b, Sums sums) {
  return {(Words)_mm256_dpbusd_avx_epi32((__m256i)sums.v, bits(a), bits(b))};
}

// Without their signs, floats are ordered as their bits are, with NaN above infinity.
INLINE Vec larger_size(Vec size, Vec x) {
  __m256i unsigned_x = _mm256_and_si256(bits(x), _mm256_set1_epi32(INT32_MAX));
  return from_bits(_mm256_max_epi32(bits(size), unsigned_x));
}

#else
#define NARROW_SUMS

struct Narrow {
  Halves v;
};

INLINE Narrow as_narrow(Vec a) { return {(Halves)bits(a)}; }
INLINE Vec as_pairs(Narrow a) { return from_bits((__m256i)a.v); }

INLINE Narrow dot_quads(Vec a, Vec b, Narrow sums) {
  Halves sum = (Halves)_mm256_add_epi16((__m256i)sums.v, _mm256_maddubs_epi16(bits(a), bits(b)));
  PIN(sum);
  return {sum};
}

INLINE Vec half_sums(Vec a) {
  a = a + swap_neighbors(a);
  return a + Vec{_mm256_permute2f128_ps(a.v, a.v, 1)};
}

#endif
