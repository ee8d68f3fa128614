// x86 intrinsics in portable code, from SIMDe, for instruction sets that the CPU lacks.
#pragma once

#define EMULATED
#define SIMDE_ENABLE_NATIVE_ALIASES
#define SIMDE_NO_NATIVE
#include <math.h>
#include <simde/x86/avx512.h>
#include <simde/x86/fma.h>
#include <stdint.h>
#include <string.h>

// What SIMDe 0.7.4 lacks, after Intel's descriptions.
template <class From, class Function>
inline simde__m512 each_lane(const void* vector, Function function) {
  From lanes[16];
  float results[16];
  memcpy(lanes, vector, sizeof lanes);
  for (int i = 0; i < 16; i++) results[i] = function(lanes, i);
  return simde_mm512_loadu_ps(results);
}

#undef _mm512_reduce_ps
inline simde__m512 _mm512_reduce_ps(simde__m512 a, int) {
  return each_lane<float>(
      &a, [](float* x, int i) { return isinf(x[i]) ? 0 : x[i] - nearbyintf(x[i]); });
}

#undef _mm512_rcp14_ps  // With the largest error that Intel allows.
inline simde__m512 _mm512_rcp14_ps(simde__m512 a) {
  return each_lane<float>(&a, [](float* x, int i) { return (1 - 0x1p-14f) / x[i]; });
}

#undef _mm512_cvtepi32_ps
inline simde__m512 _mm512_cvtepi32_ps(simde__m512i a) {
  return each_lane<int32_t>(&a, [](int32_t* x, int i) { return static_cast<float>(x[i]); });
}

#undef _mm512_shuffle_ps
inline simde__m512 shuffle_one(simde__m512 a, int order) {
  return each_lane<float>(&a,
                          [=](float* x, int i) { return x[(i & ~3) + (order >> i % 4 * 2 & 3)]; });
}
#define _mm512_shuffle_ps(a, same_as_a, order) shuffle_one(a, order)

#undef _mm512_shuffle_f32x4
inline simde__m512 shuffle_quarters(simde__m512 a, int order) {
  return each_lane<float>(&a,
                          [=](float* x, int i) { return x[(order >> i / 4 * 2 & 3) * 4 + i % 4]; });
}
#define _mm512_shuffle_f32x4(a, same_as_a, order) shuffle_quarters(a, order)

#undef _mm512_cvtps_epi32
inline simde__m512i _mm512_cvtps_epi32(simde__m512 a) {
  float lanes[16];
  int32_t results[16];
  memcpy(lanes, &a, sizeof lanes);
  for (int i = 0; i < 16; i++)
    results[i] = fabsf(lanes[i]) < 0x1p31f ? static_cast<int32_t>(nearbyintf(lanes[i])) : INT32_MIN;
  return simde_mm512_loadu_si512(results);
}

#undef _mm256_dpbusd_avx_epi32
#define _mm256_dpbusd_avx_epi32 simde_mm256_dpbusd_epi32

#undef _mm256_dpwssd_avx_epi32
#define _mm256_dpwssd_avx_epi32 simde_mm256_dpwssd_epi32

#undef _mm512_madd_epi16  // SIMDe's alias has the masked form's arguments.
#define _mm512_madd_epi16 simde_mm512_madd_epi16
