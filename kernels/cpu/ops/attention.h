// Attention for one head at a time: softmax(Q K^T) V, in tiles with an online softmax.
//
// A panel of queries meets the keys a block at a time, so that the scores stay in the L1 cache.
// Each weight is 2^(score - the query's highest score so far). When that maximum rises, the sums so
// far are rescaled to match. Dividing by the total weight comes last.
//
// Each lane is one query. Scores are [keys, queries] and results [channels, queries], so both come
// from the matrix kernel, and the softmax never has to sum across lanes.
#pragma once

#include "linear.h"
#include "rotary.h"

namespace katacy {
namespace {

// Where one head's inputs are in the source.
struct HeadRows {
  int key_head;
  Rows queries, keys, values;

  HeadRows(const Operation& op, Rows source, int head)
      : key_head(head / (op.heads / op.key_heads)),
        queries(source.from(0, head * op.key_size)),
        keys(source.from(0, (op.heads + key_head) * op.key_size)),
        values(source.from(0, (op.heads + op.key_heads) * op.key_size + key_head * op.value_size)) {
  }
};

// Prefetches the next head's queries, keys and values in turn, during the work on `head`.
struct NextHeadPrefetcher {
  RowPrefetcher parts[3] = {};

  NextHeadPrefetcher() = default;
  NextHeadPrefetcher(const Operation& op, Rows source, int head, int points) {
    if (head + 1 == op.heads) return;
    HeadRows rows(op, source, head + 1);
    parts[0] = {rows.queries, op.key_size, points, 9};
    parts[1] = {rows.keys, op.key_size, points, 9};
    parts[2] = {rows.values, op.value_size, points, 9};
  }

  // The first part that has rows left to fetch.
  RowPrefetcher* row_prefetcher() { return parts + (parts[0].count ? 0 : parts[1].count ? 1 : 2); }
};

// Transpose the queries in the vectors of `span` into `columns`. The last one fills spare lanes.
NO_INLINE void transpose_queries(Rows queries, int points, int key_size, Range span,
                                 float* columns) {
  Rows to{columns, span.size() * LANES};
  for (int v = 0; v < span.size(); v++)
    for (int c = 0; c < key_size; c += LANES) {
      Vec square[LANES];
      UNROLL for (int i = 0; i < LANES; i++) square[i] =
          load(queries[min((span.begin + v) * LANES + i, points - 1)] + c);
      transpose(square);
      UNROLL for (int i = 0; i < LANES; i++) store(to[c + i] + v * LANES, square[i]);
    }
}

// One head of one position.
template <Precision P>
class Head {
 public:
  Head(const Operation& op, const Context& context, Arena& scratch)
      : op(op),
        context(context),
        points(point_count(context)),
        key_blocks(ceil_div(points, most_keys(context))),
        queries(take_rows(scratch, points, op.key_size)),
        keys(points, op.key_size, scratch),
        values(take_rows(scratch, points + 1, op.value_size)),
        value_steps(scratch.take(op.value_size)),
        columns(scratch.take(padded(op.key_size) * PANEL_COLUMNS)),
        query_panel(P == INT16 ? scratch.take((op.key_size + LANES + 1) * PANEL_COLUMNS) : columns),
        scores(scratch.take((points + 1) * PANEL_COLUMNS)),
        weights(P == INT16 ? scratch.take((points + 2) * PANEL_COLUMNS) : scores),
        weighted_sums(scratch.take(padded(op.value_size) * PANEL_COLUMNS)) {}

  // Copy this head's queries, keys and values out of `source`: rotated, and quantized if need be.
  void gather(Rows source, int head, const Rotary& rotary) {
    HeadRows rows(op, source, head);
    rotary.apply(context, rows.key_head, rows.keys, P == INT16 ? queries : keys.words);
    if constexpr (P == INT16) keys.fill(queries, 0);
    rotary.apply(context, rows.key_head, rows.queries, queries);
    gather_values(rows.values);
    next_head = NextHeadPrefetcher(op, source, head, points);
  }

  // Attend from the queries in the vectors of `span`, and write their rows of `target`.
  void attend(Range span, Rows target) {
    int vectors = span.size(), width = vectors * LANES;
    transpose_queries(queries, points, op.key_size, span, columns);
    if constexpr (P == INT16) quantize_columns({columns, width}, op.key_size, vectors, query_panel);
    memset(weighted_sums, 0, padded(op.value_size) * width * sizeof(float));
    for (int v = 0; v < vectors; v++) maxima[v] = splat(-FLT_MAX), totals[v] = zero();
    lap(context, ATTENTION_LAYOUT);
    for (int index = 0; index < key_blocks; index++) {
      Range block(index, key_blocks, points, TILE_ROWS);
      double pairs = 1.0 * block.size() * (min(points, span.end * LANES) - span.begin * LANES);
      Product score{keys.words.from(block.begin),
                    keys.steps + block.begin,
                    query_panel,
                    row_words<P>(op.key_size),
                    {scores, width}};
      score.row_prefetcher = next_head.row_prefetcher();
      multiply<P>(score, block.size(), vectors);
      lap(context, ATTENTION_PRODUCT, pairs * op.key_size);
      softmax(block.size(), vectors);
      lap(context, SOFTMAX);
      Product sum_values{{values[block.begin / PER_WORD], 1},
                         value_steps,
                         weights,
                         ceil_div(block.size(), PER_WORD),
                         {weighted_sums, width},
                         ADD};
      sum_values.row_prefetcher = score.row_prefetcher;
      sum_values.left_step = values.stride;
      multiply<P>(sum_values, op.value_size, vectors);
      lap(context, ATTENTION_PRODUCT, pairs * op.value_size);
    }
    write_results(span, target);
  }

 private:
  static constexpr int PER_WORD = P == INT16 ? 2 : 1;
  const Operation& op;
  const Context& context;
  const int points, key_blocks;
  const Rows queries;
  const Block<P> keys;
  const Rows values;  // In int16, a word holds a channel of two successive points.
  float *const value_steps, *const columns, *const query_panel;
  float *const scores, *const weights, *const weighted_sums;
  NextHeadPrefetcher next_head;
  Vec maxima[TILE_VECTORS], totals[TILE_VECTORS];

  // The most keys in a block, such that its scores fit the L1 budget.
  static int most_keys(const Context& context) {
    return max(4 * TILE_ROWS, static_cast<int>(context.l1_bytes / sizeof(float) / PANEL_COLUMNS));
  }

  static Rows take_rows(Arena& scratch, int rows, int channels) {
    return {scratch.take(rows * padded(channels)), padded(channels)};
  }

  NO_INLINE void gather_values(Rows from) const {
    const int size = op.value_size;
    for (int point = 0; point <= points; point++)
      for (int c = 0; c < size; c += LANES)
        store(values[point] + c, point < points ? load_first(from[point] + c, size - c) : zero());
    if constexpr (P == INT16) {
      for (int c = 0; c < size; c += LANES) {
        Vec steps = long_steps(values.from(0, c), points), factor = splat(1) / steps;
        store(value_steps + c, steps);
        for (int point = 0; point < points; point += 2) {
          Vec low = load(values[point] + c), high = load(values[point + 1] + c);
          store(values[point / 2] + c, row_pairs(rounded(low, factor), rounded(high, factor)));
        }
      }
    }
  }

  // Turn a block's scores into weights, and rescale what earlier blocks have summed.
  template <int VECTORS = TILE_VECTORS>
  NO_INLINE void softmax(int count, int vectors) {
    if constexpr (VECTORS > 1)
      if (vectors < VECTORS) return softmax<VECTORS - 1>(count, vectors);
    const Rows rows{scores, VECTORS * LANES}, sums{weighted_sums, VECTORS * LANES};
    Vec maximum[VECTORS], rescale[VECTORS], total[VECTORS], squares[VECTORS];
    UNROLL for (int v = 0; v < VECTORS; v++) maximum[v] = maxima[v];
    for (int key = 0; key < count; key++)
      UNROLL for (int v = 0; v < VECTORS; v++) maximum[v] =
          max(maximum[v], load(rows[key] + v * LANES));
    UNROLL for (int v = 0; v < VECTORS; v++) {
      rescale[v] = exp2(max(splat(-200), maxima[v] - maximum[v]));
      total[v] = totals[v] * rescale[v];
      maxima[v] = maximum[v];
      squares[v] = zero();
    }
    for (int c = 0, size = op.value_size; c < size; c++)
      UNROLL for (int v = 0; v < VECTORS; v++)
          store(sums[c] + v * LANES, load(sums[c] + v * LANES) * rescale[v]);
    for (int key = 0; key < count; key++) {
      UNROLL for (int v = 0; v < VECTORS; v++) {
        Vec weight = exp2(load(rows[key] + v * LANES) - maximum[v]);
        store(rows[key] + v * LANES, weight);
        total[v] = total[v] + weight;
        if constexpr (P == INT16) squares[v] = mul_add(weight, weight, squares[v]);
      }
    }
    UNROLL for (int v = 0; v < VECTORS; v++) totals[v] = total[v];
    if constexpr (P == INT16) round_weights(count, squares);
  }

  // Quantize a block's weights into an int16 panel. `squares` are their sums of squares.
  template <int VECTORS>
  INLINE void round_weights(int count, const Vec (&squares)[VECTORS]) const {
    const Rows from{scores, VECTORS * LANES}, to{weights, VECTORS * LANES};
    Vec factors[VECTORS];
    UNROLL for (int v = 0; v < VECTORS; v++) {
      Vec steps = short_steps(squares[v]);
      factors[v] = splat(1) / steps;
      store(to[0] + v * LANES, steps);
      store(from[count] + v * LANES, zero());
    }
    for (int key = 0; key < count; key += 2) {
      UNROLL for (int v = 0; v < VECTORS; v++) {
        Vec low = rounded(load(from[key] + v * LANES), factors[v]);
        Vec high = rounded(load(from[key + 1] + v * LANES), factors[v]);
        store(to[1 + key / 2] + v * LANES, column_pairs(low, high));
      }
    }
  }

  // Divide each query's sums by its total weight, and transpose them into its row of `target`.
  NO_INLINE void write_results(Range span, Rows target) const {
    Rows from{weighted_sums, span.size() * LANES};
    for (int v = 0; v < span.size(); v++) {
      Vec factor = splat(1) / totals[v];
      int first = (span.begin + v) * LANES;
      for (int c = 0; c < op.value_size; c += LANES) {
        Vec square[LANES];
        UNROLL for (int i = 0; i < LANES; i++) square[i] = load(from[c + i] + v * LANES) * factor;
        transpose(square);
        for (int i = 0; i < min(LANES, points - first); i++)
          store_first(target[first + i] + c, square[i], op.value_size - c);
      }
    }
  }
};

template <Precision P>
struct Attention {
  const Operation& op;
  Rotary rotary;

  Attention(const Operation& op, Arena& arena) : op(op), rotary(op, arena) {}

  void pack(const Arrays& arrays, Arena) const { rotary.pack(arrays.weights); }

  void run(const Context& context) const {
    int vectors = ceil_div(point_count(context), LANES), panels = ceil_div(vectors, TILE_VECTORS);
    int heads = context.count * op.heads, parts = min(parts_for_threads(context, heads), panels);
    parallel(context, heads * parts, [&](int index, Arena scratch) {
      int position = index / parts / op.heads, number = index / parts % op.heads;
      Head<P> head(op, context, scratch);
      head.gather(rows_of(context, op.source, position), number, rotary);
      Rows target = rows_of(context, op.target, position).from(0, number * op.value_size);
      Range share(index % parts, parts, panels);
      for (int panel = share.begin; panel < share.end; panel++)
        head.attend(Range(panel, panels, vectors), target);
      lap(context, ATTENTION_LAYOUT);
    });
  }
};

}  // namespace
}  // namespace katacy
