// The vector layer, over which the kernels are written once for all instruction sets. This folder
// is the only place for intrinsics. A lane is one 32-bit slot of a vector, and a word its content.
//
// Each instruction set defines `Vec`, which is LANES floats or words of two int16, and `Sums`,
// which is LANES int32. Besides arithmetic there is:
//   min, max          give NaN if the second argument is NaN
//   root              the square root
//   swap_neighbors    exchanges lanes 0 and 1, 2 and 3, and so on
//   evens, odds       the even or odd lanes of `a`, then those of `b`
//   row_pairs         each lane's low 16 bits of `low` and of `high`, as one word per lane
//   column_pairs      the same values, in the order in which dot_pairs wants them
//   dot_pairs         sums + a.low * b.low + a.high * b.high in 32 bits, where `a` is one word from
//                     row_pairs in every lane, and `b` comes from column_pairs
//
// A set with a quick approximation of 1 / x defines HAS_ROUGH_INVERSE, and `rough_inverse`.
//
// A set that multiplies bytes defines HAS_INT8, and:
//   ROW_OFFSET        128 if the left operand is unsigned, or else 0
//   nan_to_infinity   replaces NaN and nothing else
//   row_quads         four vectors rounded to bytes, plus ROW_OFFSET, in the order of their lanes
//   dot_quads         sums + the four products of each word of `a` with that of `b`
// If it can only add two such products in 16 bits, it defines NARROW_SUMS, and:
//   Narrow            2 * LANES int16, for which dot_quads saturates each pair's sum, then wraps
//   half_sums         in each lane, the sum of the lanes whose number has the same bit 1
// Otherwise it defines:
//   larger_size       the larger of `size` and the absolute value of `x`, or NaN if either is NaN
// In place of dot_quads, a set may define LANE_PRODUCTS, and:
//   dot_lane          dot_quads with one word of `a` in every lane
// Or it may define BLOCK_PRODUCTS. A block is two words of one row or column, then two of the next:
//   row_block         loads a block from two rows
//   column_blocks     turns two successive words of four columns into two blocks
//   dot_blocks        sums + the 2x2 products of the rows of `a` with the columns of `b`, by rows
//   low_halves, high_halves    that half of the lanes of `a`, then that of `b`
#pragma once

#include <math.h>
#include <stdint.h>

#if defined(__GNUC__)
#define INLINE inline __attribute__((always_inline))
#define ALWAYS_INLINE __attribute__((always_inline))  // For a lambda.
#define NO_INLINE __attribute__((noinline))
#define UNROLL _Pragma("GCC unroll 36")
#define NO_UNROLL _Pragma("GCC unroll 1")
#else
#define INLINE __forceinline
#define ALWAYS_INLINE
#define NO_INLINE __declspec(noinline)
#define UNROLL
#define NO_UNROLL
#endif

// GCC spills sums that are cast in a loop, as its 64-bit `__m256i` is by every 32-bit intrinsic.
#if defined(__GNUC__) && !defined(EMULATED)
#define GNU_VECTORS
#endif

// Holds a value in a vector register here, so that GCC neither regroups sums nor repeats loads.
#if defined(GNU_VECTORS) && defined(WITH_NEON)
#define PIN(value) asm volatile("" : "+w"(value))
#elif defined(GNU_VECTORS)
#define PIN(value) asm("" : "+v"(value))
#else
#define PIN(value)
#endif

// Computes a value before any later load. Clang otherwise loads so far ahead that it spills.
#if defined(GNU_VECTORS) && defined(__clang__) && defined(WITH_NEON)
#define FINISH(value) asm volatile("" : "+w"(value) : : "memory")
#elif defined(GNU_VECTORS) && defined(__clang__) && (defined(WITH_AVX512) || defined(WITH_VNNI))
#define FINISH(value) asm volatile("" : "+v"(value) : : "memory")
#else
#define FINISH(value) (void)0
#endif

// Hides where a pointer came from. GCC otherwise keeps every offset of an unrolled loop on the
// stack.
#if defined(__GNUC__)
#define PIN_POINTER(pointer) asm("" : "+r"(pointer))
#else
#define PIN_POINTER(pointer)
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

// 1.5 * 2^23. Floats of this size are exactly 1 apart, so adding it to a small number rounds that
// to an integer, which is left in the low bits in two's complement.
constexpr float ROUNDER = 12582912.0f;

#include "bundle.h"

// a / b. If it may be ROUGH, the relative error is below 1e-4. On Skylake, a division of 16 lanes
// takes longer than the rest of an activation.
template <bool ROUGH, class V>
INLINE V divide(V a, V b) {
#ifdef HAS_ROUGH_INVERSE
  if constexpr (ROUGH) return a * rough_inverse(b);
#endif
  return a / b;
}

// 2 to the power of `x`, a Vec or a Bundle of at most 126. A polynomial gives the power of its
// fractional part, and its integer part goes into the exponent bits. The relative error is below
// 3e-6, or 2e-3 if it may be ROUGH.
template <bool ROUGH = false, class V>
INLINE V exp2(V x) {
#ifdef HAS_EXPONENT_INSTRUCTIONS
  V part = fraction(x);
#else
  x = max(splat(-127), x);
  V rounded = x + splat(ROUNDER + 127);
  V part = x - (rounded - splat(ROUNDER + 127));
#endif
  V power;
  if constexpr (ROUGH) {
    power = mul_add(part, splat(0.2384289f), splat(0.7034480f));
    power = mul_add(power, part, splat(1.0004431f));
  } else {
    power = mul_add(part, splat(0.0095701019f), splat(0.0559178604f));
    power = mul_add(power, part, splat(0.2402474483f));
    power = mul_add(power, part, splat(0.6931218147f));
    power = mul_add(power, part, splat(0.9999992614f));
  }
#ifdef HAS_EXPONENT_INSTRUCTIONS
  return times_exp2(power, x - part);
#else
  return power * shift_to_exponent(rounded);
#endif
}

}  // namespace
}  // namespace katacy
