// The matrix kernel, which does nearly all the arithmetic: out = left * right.
//
// The left matrix holds activations, a row for each point. The right one holds weights, and is
// packed at load time into panels: strips of up to TILE_VECTORS vectors of columns, each stored row
// after row, so that the kernel reads a panel straight through.
//
// The kernel computes a tile of up to TILE_ROWS rows by one panel, with all its sums in registers.
// For each word of depth, it loads one row of the panel, broadcasts one word of each left row, and
// multiplies and adds. A word is 32 bits: one fp32 channel, two in int16, or four in int8. Words of
// every precision are typed as float.
//
// A panel's rows are:
//     fp32    the words
//     int16   each column's step (see quantize.h), then the words
//     int8    each column's step, each column's starting sum, then the words (see int8_rounding.h)
//
// An integer sum becomes a float by multiplying it by its row's step and its column's step.
#pragma once

#include <type_traits>

#include "int8_rounding.h"
#include "int8_tile.h"

namespace katacy {
namespace {

// A tile's sums, one row of the panel and two temporaries fill the registers.
constexpr int TILE_ROWS = 6;
constexpr int TILE_VECTORS = REGISTERS / 8;
constexpr int PANEL_COLUMNS = TILE_VECTORS * LANES;

// What to do with a tile's results.
enum Epilogue {
  STORE,
  ADD,
  GATE,  // Of each two vectors of sums, store silu(first) * second.
};

// Prefetches `count` rows of `floats` floats that later work will read. The matrix kernel advances
// it once for each tile, so that the wait for memory is hidden behind arithmetic.
struct RowPrefetcher {
  Rows rows;
  int floats, count, per_tile;

  INLINE void advance() {
    for (int n = min(per_tile, count); n > 0; n--, count--, rows.data += rows.stride)
      for (int c = 0; c < floats; c += LINE_FLOATS) prefetch_l2(rows.data + c);
  }
};

// The rows of a panel whose depth is this many words, with its steps and starting sums.
template <Precision P>
constexpr int panel_rows(int depth, Grouping grouping = SHORT_GROUPS) {
  return P == INT8 ? int8_panel_rows(depth, grouping) : depth + (P == INT16);
}

// The arguments of one multiplication of some rows by one panel.
struct Product {
  Rows left;
  const float* row_steps;  // The step of each left row. Unused in fp32.
  const float* panel;      // [panel_rows(depth), vectors * LANES]
  int depth;               // The words in a left row.
  Rows out;
  Epilogue epilogue = STORE;
  const float* bias = nullptr;
  bool prefetch_next_panel = false;  // The next one follows this one in memory.
  RowPrefetcher* row_prefetcher = nullptr;
  ptrdiff_t left_step = 1;           // The distance between a left row's words.
  Grouping grouping = SHORT_GROUPS;  // In int8 only.
};

INLINE Vec accumulate(Vec word, Vec columns, Vec sums) { return mul_add(word, columns, sums); }
INLINE Sums accumulate(Vec word, Vec columns, Sums sums) { return dot_pairs(word, columns, sums); }

// Write a tile as `epilogue` says. `value(r, v)` is the result for row r and vector v.
template <Precision P, int ROWS, int VECTORS, class Value>
INLINE void store_tile(Rows out, Epilogue epilogue, const Value& value) {
  if (epilogue == STORE) {
    UNROLL for (int r = 0; r < ROWS; r++) {
      UNROLL for (int v = 0; v < VECTORS; v++) store(out[r] + v * LANES, value(r, v));
    }
  } else if (epilogue == ADD) {
    UNROLL for (int r = 0; r < ROWS; r++) {
      UNROLL for (int v = 0; v < VECTORS; v++)
          store(out[r] + v * LANES, value(r, v) + load(out[r] + v * LANES));
    }
  } else {
    UNROLL for (int v = 0; v + 1 < VECTORS; v += 2) {
      auto first = Bundle<ROWS>::of([&](int r) ALWAYS_INLINE { return value(r, v); });
      auto gates = activate<SILU, P == INT8>(first);
      UNROLL for (int r = 0; r < ROWS; r++)
          store(out[r] + v / 2 * LANES, gates.v[r] * value(r, v + 1));
    }
  }
}

// Convert a tile's sums to floats, add the bias, and store them.
template <Precision P, class Sum, int ROWS, int VECTORS>
INLINE void finish_tile(const Product& p, Rows out, const float* row_steps,
                        const Sum (&sums)[ROWS][VECTORS]) {
  Vec biases[VECTORS], column_steps[VECTORS];
  UNROLL for (int v = 0; v < VECTORS; v++) column_steps[v] = load(p.panel + v * LANES);
  UNROLL for (int v = 0; v < VECTORS; v++) biases[v] = p.bias ? load(p.bias + v * LANES) : zero();
  store_tile<P, ROWS, VECTORS>(out, p.epilogue, [&](int r, int v) ALWAYS_INLINE {
    if constexpr (P == FP32)
      return sums[r][v] + biases[v];
    else
      return mul_add(int_to_float(sums[r][v]) * column_steps[v], splat(row_steps[r]), biases[v]);
  });
}

// The inner loop for fp32 and int16, over `tiles` tiles from `first_row` on.
template <Precision P, int ROWS, int VECTORS>
NO_INLINE void multiply_tiles(const Product& p, int first_row, int tiles,
                              PanelPrefetcher& prefetcher) {
  using Sum = std::conditional_t<P == FP32, Vec, Sums>;
  const char* ahead = prefetcher.next;
  const ptrdiff_t stride = p.left.stride, step = p.left_step,
                  ahead_step = prefetcher.bytes_per_step;
  for (; tiles > 0; tiles--, first_row += ROWS) {
    if (p.row_prefetcher) p.row_prefetcher->advance();
    Sum sums[ROWS][VECTORS];
    UNROLL for (int r = 0; r < ROWS; r++) {
      UNROLL for (int v = 0; v < VECTORS; v++) {
        sums[r][v] = Sum();
        if (v * LANES % LINE_FLOATS == 0) prefetch_l1(p.out[first_row + r] + v * LANES);
      }
    }
    const float* left = p.left[first_row];
    const float* right = p.panel + (P == INT16) * VECTORS * LANES;
    const float* end = right + p.depth * VECTORS * LANES;
    do {
      Vec columns[VECTORS];
      UNROLL for (int v = 0; v < VECTORS; v++) columns[v] = load(right + v * LANES);
      prefetch_l2(ahead);
      UNROLL for (int r = 0; r < ROWS; r++) {
        Vec word = splat(left[r * stride]);
        UNROLL for (int v = 0; v < VECTORS; v++) sums[r][v] =
            accumulate(word, columns[v], sums[r][v]);
      }
      left += step;
      right += VECTORS * LANES;
      ahead += ahead_step;
    } while (right != end);
    finish_tile<P>(p, p.out.from(first_row), p.row_steps + first_row, sums);
  }
  prefetcher.next = ahead;
}

template <int ROWS, int VECTORS, Grouping GROUPING>
NO_INLINE void multiply_int8_tiles(const Product& p, int first_row, int tiles,
                                   PanelPrefetcher& prefetcher) {
  PanelPrefetcher ahead = prefetcher;
  Rows left = p.left.from(first_row), out = p.out.from(first_row);
  const float* row_steps = p.row_steps + first_row;
  for (; tiles > 0; tiles--, left = left.from(ROWS), out = out.from(ROWS), row_steps += ROWS) {
    if (p.row_prefetcher) p.row_prefetcher->advance();
    Sums sums[ROWS][VECTORS];
    sum_int8_tile<GROUPING>(left, p.panel, p.depth, sums, ahead);
    finish_tile<INT8>(p, out, row_steps, sums);
  }
  prefetcher = ahead;
}

// Call the loop that was compiled for tiles of exactly `rows` by `vectors`.
template <Precision P, int ROWS = TILE_ROWS, int VECTORS = TILE_VECTORS>
INLINE void pick_tiles(const Product& p, int rows, int vectors, int first, int tiles,
                       PanelPrefetcher& s) {
  if constexpr (VECTORS > 1)
    if (vectors < VECTORS)
      return pick_tiles<P, ROWS, VECTORS - 1>(p, rows, vectors, first, tiles, s);
  if constexpr (ROWS > 1)
    if (rows < ROWS) return pick_tiles<P, ROWS - 1, VECTORS>(p, rows, vectors, first, tiles, s);
  if constexpr (P != INT8)
    multiply_tiles<P, ROWS, VECTORS>(p, first, tiles, s);
  else if (p.grouping == SHORT_GROUPS)
    multiply_int8_tiles<ROWS, VECTORS, SHORT_GROUPS>(p, first, tiles, s);
  else
    multiply_int8_tiles<ROWS, VECTORS, LONGEST_GROUPS>(p, first, tiles, s);
}

// Multiply `rows` rows by a panel of up to TILE_VECTORS vectors, in tiles of nearly equal height.
template <Precision P>
NO_INLINE void multiply(const Product& p, int rows, int vectors) {
  if (rows <= 0) return;
  int tiles = ceil_div(rows, TILE_ROWS), height = rows / tiles, taller = rows % tiles;
  int row_bytes = vectors * LANES * sizeof(float);
  PanelPrefetcher prefetcher{reinterpret_cast<const char*>(p.panel), 0};
  if (p.prefetch_next_panel) {
    int bytes = panel_rows<P>(p.depth, p.grouping) * row_bytes;
    int steps = tiles * (P == INT8 ? p.depth / 2 * PREFETCHES_PER_TWO_WORDS : p.depth);
    prefetcher.next += bytes;
    prefetcher.bytes_per_step = min(ceil_div(bytes, steps), LINE_FLOATS * sizeof(float));
  }
  if (taller) pick_tiles<P>(p, height + 1, vectors, 0, taller, prefetcher);
  pick_tiles<P>(p, height, vectors, taller * (height + 1), tiles - taller, prefetcher);
}

// A packed matrix of weights: panels of nearly equal width, in the order of their use.
//
// A Winograd convolution has 36 `layers`, one matrix for each element, and stores all layers of one
// panel together. A gated feed-forward layer has a `unit` of 2, so that no panel splits a pair of
// vectors.
template <Precision P>
struct Matrix {
  int inputs, depth, vectors, layers, unit, panels;
  Grouping grouping;
  float* data;

  Matrix(int inputs, int outputs, Arena& arena, int layers = 1, int unit = 1,
         Grouping grouping = SHORT_GROUPS)
      : inputs(inputs),
        depth(row_words<P>(inputs)),
        vectors(ceil_div(outputs, LANES)),
        layers(layers),
        unit(unit),
        panels(ceil_div(vectors, TILE_VECTORS)),
        grouping(grouping),
        data(arena.take(vector_floats() * vectors * layers)) {}

  size_t vector_floats() const {
    return static_cast<size_t>(panel_rows<P>(depth, grouping)) * LANES;
  }
  // The vectors of columns that a panel holds.
  Range span(int panel) const { return Range(panel, panels, vectors, unit); }

  float* at(Range span, int layer = 0) const {
    return data + vector_floats() * (span.begin * layers + layer * span.size());
  }

  // Round one panel's weights to this precision. `from` is [inputs, span.size() * LANES].
  void pack(Range span, float* from, float* panel) const {
    if constexpr (P == INT8)
      round_columns_to_int8({from, span.size() * LANES}, inputs, span.size(), grouping, panel);
    else if constexpr (P == INT16)
      quantize_columns({from, span.size() * LANES}, inputs, span.size(), panel);
    else
      memcpy(panel, from, vector_floats() * span.size() * sizeof(float));
  }
};

// Copy the LANES columns from `first` on, out of [rows, columns], with zeros for those it lacks.
void copy_columns(const float* from, int rows, int columns, int first, Rows to) {
  int count = min(LANES, columns - first);
  for (int row = 0; row < rows; row++) {
    const float* in = from + static_cast<size_t>(row) * columns + first;
    store(to[row], count == LANES ? load(in) : zero());
    if (count < LANES) memcpy(to[row], in, count * sizeof(float));
  }
}

}  // namespace
}  // namespace katacy
