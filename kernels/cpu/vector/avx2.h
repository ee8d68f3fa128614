// AVX2 with FMA, with or without AVX-VNNI. See vector.h for the contracts.
#pragma once

constexpr int LANES = 8;
constexpr int REGISTERS = 16;

struct Vec {
  __m256 v;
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
INLINE Vec int_to_float(Vec a) { return {_mm256_cvtepi32_ps(bits(a))}; }

INLINE Vec row_pairs(Vec low, Vec high) {
  return from_bits(_mm256_blend_epi16(bits(low), _mm256_slli_epi32(bits(high), 16), 0xAA));
}

INLINE Vec column_pairs(Vec low, Vec high) { return row_pairs(low, high); }

INLINE Vec dot_pairs(Vec a, Vec b, Vec sum) {
#if defined(INLINE_ASSEMBLY) && defined(WITH_VNNI)
  asm("%{vex%} vpdpwssd %2, %1, %0" : "+x"(sum.v) : "x"(a.v), "x"(b.v));
  return sum;
#elif defined(INLINE_ASSEMBLY)
  __m256 pairs;
  asm("vpmaddwd %3, %2, %1\n\tvpaddd %1, %0, %0" : "+x"(sum.v), "=&x"(pairs) : "x"(a.v), "x"(b.v));
  return sum;
#elif defined(WITH_VNNI)
  return from_bits(_mm256_dpwssd_avx_epi32(bits(sum), bits(a), bits(b)));
#else
  return from_bits(_mm256_add_epi32(bits(sum), _mm256_madd_epi16(bits(a), bits(b))));
#endif
}
