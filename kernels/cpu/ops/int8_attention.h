// Attention for a search's leaves: scores in int8, a rough exponential, and values in int16.
//
// Each lane is one query, as in attention.h, but all keys are scored in one block. Their mean is
// subtracted before they are rounded, which shifts all of a query's scores alike, and so changes no
// weight. The key size is a multiple of CHUNK, and the value size of MAX_LANES.
#pragma once

#include "attention.h"

namespace katacy {
namespace {

// A query's largest weight is 2^WEIGHT_BITS. Each channel's values are scaled so that their
// absolute values add up to at most VALUE_TOTAL. The product of the two bounds every weighted sum.
constexpr float WEIGHT_BITS = 14, VALUE_TOTAL = 130000;
static_assert((16384 * 1.002 + 1) * (VALUE_TOTAL * 1.001 + MAX_POINTS / 2.0) < 2147483647.0);

template <>
class Head<INT8> {
 public:
  Head(const Operation& op, const Context& context, Arena& scratch)
      : op(op),
        context(context),
        points(point_count(context)),
        pairs(ceil_div(points, 2)),
        queries{scratch.take(points * op.key_size), op.key_size},
        keys{scratch.take(round_up(points, TILE_ROWS) * padded(op.key_size / 4)),
             padded(op.key_size / 4)},
        key_steps(scratch.take(round_up(points, TILE_ROWS))),
        values(pairs, op.value_size, scratch),
        columns(scratch.take(op.key_size * PANEL_COLUMNS)),
        query_panel(scratch.take(panel_rows<INT8>(op.key_size / 4) * PANEL_COLUMNS)),
        scores(scratch.take(round_up(points, TILE_ROWS) * PANEL_COLUMNS)) {}

  void gather(Rows source, int head, const Rotary& rotary) {
    HeadRows rows(op, source, head);
    rotary.apply(context, rows.key_head, rows.keys, queries);
    round_keys();
    rotary.apply(context, rows.key_head, rows.queries, queries);
    round_values(rows.values);
    next_head = NextHeadPrefetcher(op, source, head, points);
  }

  // Attend from the queries in the vectors of `span`, and write their rows of `target`.
  void attend(Range span, Rows target) {
    const int first = span.begin * LANES, count = min(points, span.end * LANES) - first;
    const int width = span.size() * LANES;
    transpose_queries(queries, points, op.key_size, span, columns);
    round_columns_to_int8({columns, width}, op.key_size, span.size(), SHORT_GROUPS, query_panel);
    lap(context, ATTENTION_LAYOUT);
    compute_weights(span.size(), count);
    for (int panel = 0; panel < values.panels; panel++) {
      Range channels = values.span(panel);
      Product sum_values{{scores, 1},
                         inverse_totals,
                         values.at(channels),
                         pairs,
                         target.from(first, channels.begin * LANES)};
      sum_values.left_step = width;
      sum_values.row_prefetcher = next_head.row_prefetcher();
      multiply<INT16>(sum_values, count, channels.size());
    }
    lap(context, ATTENTION_PRODUCT, 1.0 * count * points * op.value_size);
  }

 private:
  // Panels in which a word holds a channel of two successive points.
  struct Values {
    int vectors, panels, rows;
    float* data;

    Values(int pairs, int channels, Arena& scratch)
        : vectors(channels / LANES),
          panels(ceil_div(vectors, TILE_VECTORS)),
          rows(panel_rows<INT16>(pairs)),
          data(scratch.take(rows * channels)) {}
    Range span(int panel) const { return Range(panel, panels, vectors); }
    float* at(Range span) const { return data + span.begin * LANES * rows; }
  };

  const Operation& op;
  const Context& context;
  const int points, pairs;
  const Rows queries, keys;
  float* const key_steps;
  const Values values;
  float *const columns, *const query_panel;
  float* const scores;  // [keys, queries], and then the weights: a word for each pair of keys.
  float inverse_totals[PANEL_COLUMNS];
  NextHeadPrefetcher next_head;

  // Centre and quantize the keys, which `gather` has rotated into the buffer `queries`. The last
  // key is repeated to fill a tile.
  NO_INLINE void round_keys() const {
    const int size = op.key_size;
    for (int c = 0; c < size; c += LANES) {
      Vec sum = zero();
      for (int point = 0; point < points; point += 3) sum = sum + load(queries[point] + c);
      Vec mean = sum * splat(1.0f / ceil_div(points, 3));
      for (int point = 0; point < points; point++)
        store(queries[point] + c, load(queries[point] + c) - mean);
    }
    for (int first = 0; first < points; first += LANES)
      round_rows_to_int8<SHORT_GROUPS>(queries.from(first), min(LANES, points - first), size,
                                       [&](int row, float step) {
                                         key_steps[first + row] = step;
                                         return keys[first + row];
                                       });
    for (int key = points; key % TILE_ROWS; key++) {
      memcpy(keys[key], keys[points - 1], size);
      key_steps[key] = key_steps[points - 1];
    }
  }

  // Quantize the values into int16 panels, with a step for each channel.
  NO_INLINE void round_values(Rows from) const {
    for (int panel = 0; panel < values.panels; panel++) {
      Range span = values.span(panel);
      for (int v = span.begin; v < span.end; v++) {
        const Rows in = from.from(0, v * LANES);
        const Rows out{values.at(span) + (v - span.begin) * LANES, span.size() * LANES};
        Vec largest = splat(LEAST_LENGTH), total = zero();
        for (int point = 0; point < points; point++) {
          Vec size = abs(load(in[point]));
          largest = max(largest, size);
          total = total + size;
        }
        Vec steps = max(largest * splat(1 / SHORT_LENGTH), total * splat(1 / VALUE_TOTAL));
        Vec factor = splat(1) / steps;
        store(out[0], steps);
        for (int point = 0; point < points; point += 2) {
          Vec second = point + 1 < points ? load(in[point + 1]) : zero();
          store(out[1 + point / 2],
                column_pairs(rounded(load(in[point]), factor), rounded(second, factor)));
        }
      }
    }
  }

  template <int VECTORS = TILE_VECTORS>
  INLINE void compute_weights(int vectors, int count) {
    if constexpr (VECTORS > 1)
      if (vectors < VECTORS) return compute_weights<VECTORS - 1>(vectors, count);
    Vec maxima[VECTORS];
    // With the usual key size known at compile time, the sums can stay in registers.
    op.key_size == CHUNK ? score<VECTORS, CHUNK_WORDS>(maxima) : score<VECTORS, 0>(maxima);
    lap(context, ATTENTION_PRODUCT, 1.0 * count * points * op.key_size);
    softmax(maxima);
    lap(context, SOFTMAX);
  }

  // Compute the scores and their maxima. Both have yet to be multiplied by each query's step.
  template <int VECTORS, int KNOWN_DEPTH>
  NO_INLINE void score(Vec (&maxima)[VECTORS]) {
    const int depth = KNOWN_DEPTH ? KNOWN_DEPTH : op.key_size / 4;
    Rows left{keys.data, padded(depth)}, out{scores, VECTORS * LANES};
    const float *panel = query_panel, *steps = key_steps, *end = key_steps + points;
    UNROLL for (int v = 0; v < VECTORS; v++) maxima[v] = splat(-FLT_MAX);
    for (; steps < end;
         steps += TILE_ROWS, left = left.from(TILE_ROWS), out = out.from(TILE_ROWS)) {
      PIN_POINTER(panel);  // There are no registers to keep its words in.
      Sums sums[TILE_ROWS][VECTORS];
      NoPrefetcher none;
      sum_int8_tile<SHORT_GROUPS>(left, panel, depth, sums, none);
      UNROLL for (int v = 0; v < VECTORS; v++) {
        Vec maximum = maxima[v];
        UNROLL for (int r = 0; r < TILE_ROWS; r++) {
          Vec score = int_to_float(sums[r][v]) * splat(steps[r]);
          store(out[r] + v * LANES, score);
          maximum = max(maximum, score);
        }
        maxima[v] = maximum;
      }
    }
  }

  // Turn the scores into weights. An odd number of keys is completed by one of no weight.
  template <int VECTORS>
  NO_INLINE void softmax(const Vec (&maxima)[VECTORS]) {
    using Pair = Bundle<2 * VECTORS>;
    const Rows rows{scores, VECTORS * LANES};
    const Pair steps = Pair::of([&](int i) { return load(query_panel + i % VECTORS * LANES); });
    const Pair top_scores = Pair::of([&](int i) { return maxima[i % VECTORS]; });
    Vec totals[VECTORS] = {};
    auto weigh_pair = [&](int pair, bool both) ALWAYS_INLINE {
      Pair x = Pair::of([&](int i) ALWAYS_INLINE { return load(rows[2 * pair] + i * LANES); });
      x = exp2<true>(mul_add(x - top_scores, steps, splat(WEIGHT_BITS)));
      UNROLL for (int v = 0; v < VECTORS; v++) {
        Vec low = x.v[v], high = both ? x.v[VECTORS + v] : zero();
        totals[v] = totals[v] + (low + high);
        store(rows[pair] + v * LANES, row_pairs(low + splat(ROUNDER), high + splat(ROUNDER)));
      }
    };
    for (int pair = 0, end = points / 2; pair < end; pair++) weigh_pair(pair, true);
    if (points % 2) weigh_pair(points / 2, false);
    UNROLL for (int v = 0; v < VECTORS; v++)
        store(inverse_totals + v * LANES, splat(1) / totals[v]);
  }
};

}  // namespace
}  // namespace katacy
