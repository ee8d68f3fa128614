// AVX-512 F, BW and DQ, with or without VNNI. See vector.h for the contracts.
#pragma once

constexpr int LANES = 16;
constexpr int REGISTERS = 32;

struct Vec {
  __m512 v;
};

#ifdef GNU_VECTORS
using Words = int32_t __attribute__((vector_size(64)));
using Halves = int16_t __attribute__((vector_size(64)));
#else
using Words = __m512i;
using Halves = __m512i;
#endif

struct Sums {
  Words v;
};

INLINE __m512i bits(Vec a) { return _mm512_castps_si512(a.v); }
INLINE Vec from_bits(__m512i a) { return {_mm512_castsi512_ps(a)}; }

INLINE Vec load(const float* p) { return {_mm512_loadu_ps(p)}; }
INLINE void store(float* p, Vec a) { _mm512_storeu_ps(p, a.v); }
INLINE Vec splat(float x) { return {_mm512_set1_ps(x)}; }
INLINE Vec operator+(Vec a, Vec b) { return {_mm512_add_ps(a.v, b.v)}; }
INLINE Vec operator-(Vec a, Vec b) { return {_mm512_sub_ps(a.v, b.v)}; }
INLINE Vec operator*(Vec a, Vec b) { return {_mm512_mul_ps(a.v, b.v)}; }
INLINE Vec operator/(Vec a, Vec b) { return {_mm512_div_ps(a.v, b.v)}; }
INLINE Vec operator&(Vec a, Vec b) { return {_mm512_and_ps(a.v, b.v)}; }
INLINE Vec mul_add(Vec a, Vec b, Vec c) { return {_mm512_fmadd_ps(a.v, b.v, c.v)}; }
INLINE Vec min(Vec a, Vec b) { return {_mm512_min_ps(a.v, b.v)}; }
INLINE Vec max(Vec a, Vec b) { return {_mm512_max_ps(a.v, b.v)}; }
INLINE Vec root(Vec a) { return {_mm512_sqrt_ps(a.v)}; }
INLINE Vec swap_neighbors(Vec a) { return {_mm512_shuffle_ps(a.v, a.v, 0xB1)}; }

INLINE Vec evens(Vec a, Vec b) {
  __m512i index = _mm512_set_epi32(30, 28, 26, 24, 22, 20, 18, 16, 14, 12, 10, 8, 6, 4, 2, 0);
  return {_mm512_permutex2var_ps(a.v, index, b.v)};
}

INLINE Vec odds(Vec a, Vec b) {
  __m512i index = _mm512_set_epi32(31, 29, 27, 25, 23, 21, 19, 17, 15, 13, 11, 9, 7, 5, 3, 1);
  return {_mm512_permutex2var_ps(a.v, index, b.v)};
}

#define HAS_ROUGH_INVERSE
INLINE Vec rough_inverse(Vec a) { return {_mm512_rcp14_ps(a.v)}; }

#define HAS_EXPONENT_INSTRUCTIONS
INLINE Vec fraction(Vec x) { return {_mm512_reduce_ps(x.v, 0)}; }
INLINE Vec times_exp2(Vec a, Vec whole) { return {_mm512_scalef_ps(a.v, whole.v)}; }

INLINE Vec row_pairs(Vec low, Vec high) {
  __m512i shifted = _mm512_slli_epi32(bits(high), 16);
  return from_bits(_mm512_ternarylogic_epi32(bits(low), _mm512_set1_epi32(0xFFFF), shifted, 0xEA));
}

INLINE Vec column_pairs(Vec low, Vec high) { return row_pairs(low, high); }

INLINE Vec int_to_float(Sums a) { return {_mm512_cvtepi32_ps((__m512i)a.v)}; }

INLINE Sums dot_pairs(Vec a, Vec b, Sums sums) {
#ifdef WITH_VNNI
  return {(Words)_mm512_dpwssd_epi32((__m512i)sums.v, bits(a), bits(b))};
#else
  return {(Words)_mm512_add_epi32((__m512i)sums.v, _mm512_madd_epi16(bits(a), bits(b)))};
#endif
}

#define HAS_INT8
constexpr int ROW_OFFSET = 128;

INLINE Vec operator^(Vec a, Vec b) { return {_mm512_xor_ps(a.v, b.v)}; }
INLINE Sums float_to_int(Vec a) { return {(Words)_mm512_cvtps_epi32(a.v)}; }
INLINE Vec nan_to_infinity(Vec a) { return min(a, splat(INFINITY)); }

INLINE Vec row_quads(Vec a, Vec b, Vec c, Vec d) {
  __m512i first = _mm512_packs_epi32(_mm512_cvtps_epi32(a.v), _mm512_cvtps_epi32(b.v));
  __m512i second = _mm512_packs_epi32(_mm512_cvtps_epi32(c.v), _mm512_cvtps_epi32(d.v));
  __m512i bytes = _mm512_xor_si512(_mm512_packs_epi16(first, second), _mm512_set1_epi8(-128));
  __m512i index = _mm512_set_epi32(15, 11, 7, 3, 14, 10, 6, 2, 13, 9, 5, 1, 12, 8, 4, 0);
  return from_bits(_mm512_permutexvar_epi32(index, bytes));
}

#ifdef WITH_VNNI

INLINE Sums dot_quads(Vec a, Vec b, Sums sums) {
  return {(Words)_mm512_dpbusd_epi32((__m512i)sums.v, bits(a), bits(b))};
}

// Without their signs, floats are ordered as their bits are, with NaN above infinity.
INLINE Vec larger_size(Vec size, Vec x) {
  __m512i unsigned_x = _mm512_and_si512(bits(x), _mm512_set1_epi32(INT32_MAX));
  return from_bits(_mm512_max_epi32(bits(size), unsigned_x));
}

#else
#define NARROW_SUMS

struct Narrow {
  Halves v;
};

INLINE Narrow as_narrow(Vec a) { return {(Halves)bits(a)}; }
INLINE Vec as_pairs(Narrow a) { return from_bits((__m512i)a.v); }

INLINE Narrow dot_quads(Vec a, Vec b, Narrow sums) {
  Halves sum = (Halves)_mm512_add_epi16((__m512i)sums.v, _mm512_maddubs_epi16(bits(a), bits(b)));
  PIN(sum);
  return {sum};
}

INLINE Vec half_sums(Vec a) {
  a = a + swap_neighbors(a);
  a = a + Vec{_mm512_shuffle_f32x4(a.v, a.v, 0xB1)};
  return a + Vec{_mm512_shuffle_f32x4(a.v, a.v, 0x4E)};
}

#endif
