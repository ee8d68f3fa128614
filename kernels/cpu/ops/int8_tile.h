// The inner loop of an int8 product: a tile of rows times a panel, as int8_rounding.h lays it out.
#pragma once

#include "int8_rounding.h"

namespace katacy {
namespace {

// A tile prefetches one cache line of the next panel for every two that it reads of its own, so two
// tiles fetch it all. With a quarter as many on AVX-512, where a word's row of the panel is four
// lines, b18's Winograd products took a fifth longer on Skylake.
constexpr int PREFETCHES_PER_TWO_WORDS = LANES == 16 ? 4 : 1;

template <class Prefetcher>
INLINE void prefetch_for_word(int word, Prefetcher& prefetcher) {
  UNROLL for (int i = word % 2; i < PREFETCHES_PER_TWO_WORDS; i += 2) prefetcher.advance();
}

struct NoPrefetcher {
  INLINE void advance() {}
};

#ifdef HAS_INT8

// Each form of `multiply_words` adds the products of WORDS words to `sums`.
#if defined(BLOCK_PRODUCTS)

// Here sums[r + half][v], for an even r, holds rows r and r + 1 of that half of vector v.
template <int WORDS, int ROWS, int EVEN_ROWS, int VECTORS, class Prefetcher>
INLINE void multiply_words(const float* (&rows)[ROWS], const float* words,
                           Sums (&sums)[EVEN_ROWS][VECTORS], Prefetcher& prefetcher) {
  UNROLL for (int word = 0; word < WORDS; word += 2) {
    Vec blocks[EVEN_ROWS / 2];
    UNROLL for (int r = 0; r < ROWS; r += 2) blocks[r / 2] =
        row_block(rows[r] + word, rows[min(r + 1, ROWS - 1)] + word);
    prefetch_for_word(word, prefetcher);
    UNROLL for (int i = 0; i < 2 * VECTORS; i++) {
      const int half = i / VECTORS, v = i % VECTORS;
      Vec columns = load(words + (word * VECTORS + i) * LANES);
      UNROLL for (int r = 0; r < ROWS; r += 2) sums[r + half][v] =
          dot_blocks(blocks[r / 2], columns, sums[r + half][v]);
      UNROLL for (int r = 0; r < ROWS; r += 2) FINISH(sums[r + half][v].v);
    }
  }
}

#elif defined(LANE_PRODUCTS)

// Load four words of each row at once, and multiply by each lane of them in turn.
template <int LANE = 0, int ROWS, int VECTORS, class Prefetcher>
INLINE void multiply_lanes(const Vec (&quads)[ROWS], const float* words,
                           Sums (&sums)[ROWS][VECTORS], Prefetcher& prefetcher) {
  prefetch_for_word(LANE, prefetcher);
  UNROLL for (int v = 0; v < VECTORS; v++) {
    Vec columns = load(words + (LANE * VECTORS + v) * LANES);
    UNROLL for (int r = 0; r < ROWS; r++) sums[r][v] =
        dot_lane<LANE>(quads[r], columns, sums[r][v]);
  }
  if constexpr (LANE + 1 < LANES) multiply_lanes<LANE + 1>(quads, words, sums, prefetcher);
}

template <int WORDS, int ROWS, int VECTORS, class Prefetcher>
INLINE void multiply_words(const float* (&rows)[ROWS], const float* words,
                           Sums (&sums)[ROWS][VECTORS], Prefetcher& prefetcher) {
  static_assert(WORDS == LANES);
  Vec quads[ROWS];
  UNROLL for (int r = 0; r < ROWS; r++) quads[r] = load(rows[r]);
  multiply_lanes(quads, words, sums, prefetcher);
}

#else

template <int WORDS, class Sum, int ROWS, int VECTORS, class Prefetcher>
INLINE void multiply_words(const float* (&rows)[ROWS], const float* words,
                           Sum (&sums)[ROWS][VECTORS], Prefetcher& prefetcher) {
  UNROLL for (int word = 0; word < WORDS; word++) {
    Vec columns[VECTORS];
    UNROLL for (int v = 0; v < VECTORS; v++) {
      columns[v] = load(words + (word * VECTORS + v) * LANES);
      PIN(columns[v].v);
    }
    prefetch_for_word(word, prefetcher);
    UNROLL for (int r = 0; r < ROWS; r++) {
      Vec quad = splat(rows[r][word]);
      UNROLL for (int v = 0; v < VECTORS; v++) sums[r][v] = dot_quads(quad, columns[v], sums[r][v]);
      UNROLL for (int v = 0; v < VECTORS; v++) FINISH(sums[r][v].v);
    }
  }
}

#endif

// Add the products of WORDS words to `sums`, and move `rows` and `words` past them.
template <int WORDS, class Sum, int ROWS, int SUM_ROWS, int VECTORS, class Prefetcher>
INLINE void sum_words(const float* (&rows)[ROWS], const float*& words,
                      Sum (&sums)[SUM_ROWS][VECTORS], Prefetcher& prefetcher) {
  multiply_words<WORDS>(rows, words, sums, prefetcher);
  words += WORDS * VECTORS * LANES;
  UNROLL for (int r = 0; r < ROWS; r++) {
    rows[r] += WORDS;
    PIN_POINTER(rows[r]);
  }
}

#ifdef NARROW_SUMS

// Sum a group of CHUNKS chunks in 16 bits, and add that to `sums`.
template <int CHUNKS, int ROWS, int VECTORS, class Prefetcher>
INLINE void sum_group(const float* (&rows)[ROWS], const float*& right, Sums (&sums)[ROWS][VECTORS],
                      Prefetcher& prefetcher) {
  Narrow narrow[ROWS][VECTORS];
  UNROLL for (int v = 0; v < VECTORS; v++) {
    UNROLL for (int r = 0; r < ROWS; r++) narrow[r][v] = as_narrow(load(right + v * LANES));
  }
  right += VECTORS * LANES;
  if constexpr (LANES == 16) {  // GCC spills if both chunks of this wider tile are unrolled.
    NO_UNROLL for (int chunk = 0; chunk < CHUNKS; chunk++)
        sum_words<CHUNK_WORDS>(rows, right, narrow, prefetcher);
  } else {
    sum_words<CHUNKS * CHUNK_WORDS>(rows, right, narrow, prefetcher);
  }
  PIN_POINTER(right);  // The header is loaded again: there is no register to keep it in.
  const float* header = right - (1 + CHUNKS * CHUNK_WORDS) * VECTORS * LANES;
  UNROLL for (int v = 0; v < VECTORS; v++) {
    Vec multipliers = load(header + v * LANES) & splat_bits(0x007F007F);
    UNROLL for (int r = 0; r < ROWS; r++) sums[r][v] =
        dot_pairs(as_pairs(narrow[r][v]), multipliers, sums[r][v]);
  }
}

#endif

// Compute one tile's integer sums over `depth` words. `panel` points at the panel's row of steps.
template <Grouping GROUPING, int ROWS, int VECTORS, class Prefetcher>
INLINE void sum_int8_tile(Rows left, const float* panel, int depth, Sums (&sums)[ROWS][VECTORS],
                          Prefetcher& prefetcher) {
  constexpr int WIDTH = VECTORS * LANES;
  UNROLL for (int v = 0; v < VECTORS; v++) {
    Sums start = float_to_int(load(panel + WIDTH + v * LANES));
    UNROLL for (int r = 0; r < ROWS; r++) sums[r][v] = start;
  }
  const float* right = panel + 2 * WIDTH;
  const float* rows[ROWS] = {left.data};
  UNROLL for (int r = 1; r < ROWS; r++) rows[r] = rows[r - 1] + left.stride;
#ifdef NARROW_SUMS
  for (; depth >= GROUPING * CHUNK_WORDS; depth -= GROUPING * CHUNK_WORDS)
    sum_group<GROUPING>(rows, right, sums, prefetcher);
  if (GROUPING == LONG_GROUPS && depth) sum_group<1>(rows, right, sums, prefetcher);
#elif defined(BLOCK_PRODUCTS)
  static_assert(ROW_OFFSET == 0);  // So every sum starts at 0.
  Sums blocks[round_up(ROWS, 2)][VECTORS];
  UNROLL for (int i = 0; i < round_up(ROWS, 2) * VECTORS; i++) blocks[i / VECTORS][i % VECTORS] =
      Sums();
  do sum_words<CHUNK_WORDS>(rows, right, blocks, prefetcher);
  while (depth -= CHUNK_WORDS);
  UNROLL for (int r = 0; r < ROWS; r++) {
    UNROLL for (int v = 0; v < VECTORS; v++) sums[r][v] =
        r % 2 ? high_halves(blocks[r - 1][v], blocks[r][v])
              : low_halves(blocks[r][v], blocks[r + 1][v]);
  }
#elif defined(LANE_PRODUCTS)
  do sum_words<LANES>(rows, right, sums, prefetcher);  // GCC spills in a longer loop.
  while (depth -= LANES);
#else
  do sum_words<CHUNK_WORDS>(rows, right, sums, prefetcher);
  while (depth -= CHUNK_WORDS);
#endif
}

#else

template <Grouping, int ROWS, int VECTORS, class Prefetcher>
void sum_int8_tile(Rows, const float*, int, Sums (&)[ROWS][VECTORS], Prefetcher&);

#endif

}  // namespace
}  // namespace katacy
