// The vector layer. This folder is the only place for intrinsics.
//
// Each instruction set defines `Vec`, which is LANES floats or words of two int16, and `Sums`,
// which is LANES int32. Besides arithmetic there is:
//   min, max          give NaN if the second argument is NaN
//   swap_neighbors    exchanges lanes 0 and 1, 2 and 3, and so on
//   evens, odds       the even or odd lanes of `a`, then those of `b`
//   row_pairs         each lane's low 16 bits of `low` and of `high`, as one word per lane
//   column_pairs      the same values, in the order in which dot_pairs wants them
//   dot_pairs         sums + a.low * b.low + a.high * b.high in 32 bits, where `a` is one word from
//                     row_pairs in every lane, and `b` comes from column_pairs
#pragma once

#if defined(__GNUC__)
#define INLINE inline __attribute__((always_inline))
#define NO_INLINE __attribute__((noinline))
#define UNROLL _Pragma("GCC unroll 36")
#else
#define INLINE __forceinline
#define NO_INLINE __declspec(noinline)
#define UNROLL
#endif

// GCC spills sums that are cast in a loop, as its 64-bit `__m256i` is by every 32-bit intrinsic.
#if defined(__GNUC__) && !defined(EMULATED)
#define GNU_VECTORS
#endif

#if defined(EMULATED)  // A test supplies the intrinsics.
#elif defined(WITH_NEON)
#include <arm_neon.h>
#elif defined(__GNUC__) && !defined(__clang__)  // GCC 12 warns about its own AVX-512 header.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wuninitialized"
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#include <immintrin.h>
#pragma GCC diagnostic pop
#else
#include <immintrin.h>
#endif

namespace katacy {
namespace {

#if defined(WITH_AVX512)
#include "avx512.h"
#elif defined(WITH_AVX2)
#include "avx2.h"
#elif defined(WITH_NEON)
#include "neon.h"
#else
#include "sse2.h"
#endif

#if defined(__GNUC__)
INLINE void prefetch_l1(const void* p) { __builtin_prefetch(p, 0, 3); }
INLINE void prefetch_l2(const void* p) { __builtin_prefetch(p, 0, 2); }
#elif defined(WITH_NEON)
INLINE void prefetch_l1(const void*) {}
INLINE void prefetch_l2(const void*) {}
#else
INLINE void prefetch_l1(const void* p) { _mm_prefetch(static_cast<const char*>(p), _MM_HINT_T0); }
INLINE void prefetch_l2(const void* p) { _mm_prefetch(static_cast<const char*>(p), _MM_HINT_T1); }
#endif

// Adding this to a small number rounds it, and leaves the integer in the low bits.
constexpr float ROUNDER = 12582912.0f;

// 2 to the power of `x`, which is at most 126, with a relative error below 3e-6.
INLINE Vec exp2(Vec x) {
#ifdef HAS_EXPONENT_INSTRUCTIONS
  Vec part = fraction(x);
#else
  x = max(splat(-127), x);
  Vec rounded = x + splat(ROUNDER + 127);
  Vec part = x - (rounded - splat(ROUNDER + 127));
#endif
  Vec power = mul_add(part, splat(0.0095701019f), splat(0.0559178604f));
  power = mul_add(power, part, splat(0.2402474483f));
  power = mul_add(power, part, splat(0.6931218147f));
  power = mul_add(power, part, splat(0.9999992614f));
#ifdef HAS_EXPONENT_INSTRUCTIONS
  return times_exp2(power, x - part);
#else
  return power * shift_to_exponent(rounded);
#endif
}

}  // namespace
}  // namespace katacy
