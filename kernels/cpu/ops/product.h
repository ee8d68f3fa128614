// The matrix kernel, which does nearly all the arithmetic: rows times a packed panel of columns.
#pragma once

#include <type_traits>

#include "quantize.h"

namespace katacy {
namespace {

// A tile's sums, one row of the panel and two temporaries fill the registers.
constexpr int TILE_ROWS = 6;
constexpr int TILE_VECTORS = REGISTERS / 8;
constexpr int PANEL_COLUMNS = TILE_VECTORS * LANES;

enum Epilogue {
  STORE,
  ADD,
  GATE,  // Of each two vectors of sums, store silu(first) * second.
};

// Rows that a later step will need. The kernel fetches a few with each tile, where they cost
// nothing.
struct Errand {
  Rows rows;
  int floats, count, per_tile;

  INLINE void advance() {
    for (int n = min(per_tile, count); n > 0; n--, count--, rows.data += rows.stride)
      for (int c = 0; c < floats; c += LINE_FLOATS) prefetch_l2(rows.data + c);
  }
};

struct Product {
  Rows left;
  const float* row_steps;  // In int16 only.
  const float* panel;      // [depth, vectors * LANES], after a row of steps in int16.
  int depth;               // In words.
  Rows out;
  Epilogue epilogue = STORE;
  const float* bias = nullptr;
  bool streams = false;  // Whether to fetch the panel that follows this one in memory.
  Errand* errand = nullptr;
  ptrdiff_t left_step = 1;  // From one word of a left row to the next.
};

INLINE Vec accumulate(Vec word, Vec columns, Vec sums) { return mul_add(word, columns, sums); }
INLINE Sums accumulate(Vec word, Vec columns, Sums sums) { return dot_pairs(word, columns, sums); }

template <bool INTEGER, class Sum, int ROWS, int VECTORS>
INLINE void finish_tile(const Product& p, int first_row, const Sum (&sums)[ROWS][VECTORS]) {
  const Rows out = p.out.from(first_row);
  const float *column_steps = p.panel, *row_steps = p.row_steps + first_row, *bias = p.bias;
  const Epilogue epilogue = p.epilogue;
  UNROLL for (int r = 0; r < ROWS; r++) {
    Vec row[VECTORS];
    UNROLL for (int v = 0; v < VECTORS; v++) {
      if constexpr (INTEGER)
        row[v] = int_to_float(sums[r][v]) * load(column_steps + v * LANES) * splat(row_steps[r]);
      else
        row[v] = sums[r][v];
    }
    if (VECTORS % 2 == 0 && epilogue == GATE) {
      UNROLL for (int v = 0; v < VECTORS / 2; v++)
          store(out[r] + v * LANES, activate<SILU>(row[2 * v]) * row[2 * v + 1]);
      continue;
    }
    if (bias) UNROLL for (int v = 0; v < VECTORS; v++) row[v] = row[v] + load(bias + v * LANES);
    if (epilogue == ADD)
      UNROLL for (int v = 0; v < VECTORS; v++) row[v] = row[v] + load(out[r] + v * LANES);
    UNROLL for (int v = 0; v < VECTORS; v++) store(out[r] + v * LANES, row[v]);
  }
}

// Spreads the prefetching of the next panel evenly over the work on this one.
struct Stream {
  const char* next;
  ptrdiff_t bytes_per_step;
};

template <bool INTEGER, int ROWS, int VECTORS>
NO_INLINE void multiply_tiles(const Product& p, int first_row, int tiles, Stream& stream) {
  using Sum = std::conditional_t<INTEGER, Sums, Vec>;
  const char* ahead = stream.next;
  const ptrdiff_t stride = p.left.stride, step = p.left_step, ahead_step = stream.bytes_per_step;
  for (; tiles > 0; tiles--, first_row += ROWS) {
    if (p.errand) p.errand->advance();
    Sum sums[ROWS][VECTORS];
    UNROLL for (int r = 0; r < ROWS; r++) {
      UNROLL for (int v = 0; v < VECTORS; v++) {
        sums[r][v] = Sum();
        if (v * LANES % LINE_FLOATS == 0) prefetch_l1(p.out[first_row + r] + v * LANES);
      }
    }
    const float* left = p.left[first_row];
    const float* right = p.panel + INTEGER * VECTORS * LANES;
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
    finish_tile<INTEGER>(p, first_row, sums);
  }
  stream.next = ahead;
}

template <bool INTEGER, int ROWS = TILE_ROWS, int VECTORS = TILE_VECTORS>
INLINE void pick_tiles(const Product& p, int rows, int vectors, int first, int tiles, Stream& s) {
  if constexpr (VECTORS > 1)
    if (vectors < VECTORS)
      return pick_tiles<INTEGER, ROWS, VECTORS - 1>(p, rows, vectors, first, tiles, s);
  if constexpr (ROWS > 1)
    if (rows < ROWS)
      return pick_tiles<INTEGER, ROWS - 1, VECTORS>(p, rows, vectors, first, tiles, s);
  multiply_tiles<INTEGER, ROWS, VECTORS>(p, first, tiles, s);
}

// Multiply `rows` rows by a panel of up to TILE_VECTORS vectors, in tiles of nearly equal height.
template <bool INTEGER>
NO_INLINE void multiply(const Product& p, int rows, int vectors) {
  if (rows <= 0) return;
  int tiles = ceil_div(rows, TILE_ROWS), height = rows / tiles, taller = rows % tiles;
  int row_bytes = vectors * LANES * sizeof(float);
  Stream stream{reinterpret_cast<const char*>(p.panel), 0};
  if (p.streams) {
    stream.next += static_cast<size_t>(p.depth + INTEGER) * row_bytes;
    stream.bytes_per_step = min(ceil_div(row_bytes, tiles), LINE_FLOATS * sizeof(float));
  }
  if (taller) pick_tiles<INTEGER>(p, height + 1, vectors, 0, taller, stream);
  pick_tiles<INTEGER>(p, height, vectors, taller * (height + 1), tiles - taller, stream);
}

// Weights as panels of nearly equal width, in the order of their use. A Winograd convolution has
// a matrix for each of its `layers` elements. A gated one keeps its vectors in units of two.
template <bool INTEGER>
struct Matrix {
  int inputs, depth, vectors, layers, unit, panels;
  float* data;

  Matrix(int inputs, int outputs, Arena& arena, int layers = 1, int unit = 1)
      : inputs(inputs),
        depth(row_words<INTEGER>(inputs)),
        vectors(ceil_div(outputs, LANES)),
        layers(layers),
        unit(unit),
        panels(ceil_div(vectors, TILE_VECTORS)),
        data(arena.take(vector_floats() * vectors * layers)) {}

  size_t vector_floats() const { return static_cast<size_t>(depth + INTEGER) * LANES; }
  Range span(int panel) const { return Range(panel, panels, vectors, unit); }

  float* at(Range span, int layer = 0) const {
    return data + vector_floats() * (span.begin * layers + layer * span.size());
  }

  // `from` holds the panel's own columns, [inputs, span.size() * LANES].
  void pack(Range span, int layer, float* from) const {
    if constexpr (INTEGER)
      quantize_columns({from, span.size() * LANES}, inputs, span.size(), at(span, layer));
    else
      memcpy(at(span, layer), from, vector_floats() * span.size() * sizeof(float));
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
