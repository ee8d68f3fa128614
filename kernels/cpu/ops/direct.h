// Direct convolution of any size in fp32, which skips inputs that are zero. It serves the network's
// first layer, where nine in ten inputs are.
#pragma once

#include "product.h"

namespace katacy {
namespace {

struct Direct {
  static constexpr int MOST_VECTORS = REGISTERS / 2 - 4;

  // The inputs that are not zero, in board order, so that those of a run of points are adjacent.
  struct Entries {
    struct Entry {
      int index;  // x * channels + channel
      float value;
    }* entries;
    int* starts;  // Per point, and one for the end.
  };

  const Operation& op;
  Prologue prologue;
  Bias bias;
  Rows weights;  // [size * size * inputs, outputs]

  Direct(const Operation& op, Arena& arena) : op(op), prologue(op, arena), bias(op, arena) {
    weights.stride = padded(op.target.channels);
    weights.data = arena.take(op.size * op.size * op.source.channels * weights.stride);
  }

  void pack(const Arrays& arrays, Arena) const {
    prologue.pack(arrays);
    bias.pack(op, arrays);
    int rows = op.size * op.size * op.source.channels;
    for (int c = 0; c < op.target.channels; c += LANES)
      copy_columns(arrays.weights, rows, op.target.channels, c, weights.from(0, c));
  }

  void run(const Context& context) const {
    int parts = min(parts_for_threads(context, context.count), context.height);
    int vectors = ceil_div(op.target.channels, LANES), groups = ceil_div(vectors, MOST_VECTORS);
    parallel(context, context.count * parts, [&](int index, Arena scratch) {
      Range lines(index % parts, parts, context.height);
      Entries entries = gather(context, index / parts, lines, scratch);
      for (int group = 0; group < groups; group++)
        convolve(context, index / parts, lines, entries, Range(group, groups, vectors));
    });
    lap(context, DIRECT_CONVOLUTION);
  }

  // List the nonzero inputs of `lines`, and of the lines around them that the filter reaches.
  Entries gather(const Context& context, int position, Range lines, Arena& scratch) const {
    const int channels = op.source.channels, points = point_count(context);
    Entries found{reinterpret_cast<Entries::Entry*>(scratch.take(2 * points * channels)),
                  reinterpret_cast<int*>(scratch.take(points + 1))};
    Prologue here = prologue.at(op, context, position, scratch);
    Rows line{scratch.take(context.width * padded(channels)), padded(channels)};
    int count = 0, end = min(context.height, lines.end + op.size / 2);
    for (int y = max(0, lines.begin - op.size / 2); y < end; y++) {
      here.apply(rows_of(context, op.source, position).from(y * context.width), line,
                 context.width);
      for (int x = 0; x < context.width; x++) {
        found.starts[y * context.width + x] = count;
        for (int c = 0; c < channels; c++) {
          float value = line[x][c];
          found.entries[count] = {x * channels + c, value};
          // Without a branch: a zero is written too, but the next entry overwrites it.
          count += value != 0;
        }
      }
    }
    found.starts[end * context.width] = count;
    return found;
  }

  // Compute the output channels in the vectors of `span`, with each point's sums in registers.
  template <int VECTORS = MOST_VECTORS>
  void convolve(const Context& context, int position, Range lines, Entries found,
                Range span) const {
    if constexpr (VECTORS > 1)
      if (span.size() < VECTORS)
        return convolve<VECTORS - 1>(context, position, lines, found, span);
    const int reach = op.size / 2, width = context.width;
    Rows target = rows_of(context, op.target, position).from(0, span.begin * LANES);
    const Rows columns = weights.from(0, span.begin * LANES);
    const float* biases = bias.at(op, context, position) + span.begin * LANES;
    for (int point = lines.begin * width; point < lines.end * width; point++) {
      int y = point / width, x = point % width;
      Vec sums[VECTORS];
      UNROLL for (int v = 0; v < VECTORS; v++) sums[v] = load(biases + v * LANES);
      for (int line = max(0, y - reach); line <= min(context.height - 1, y + reach); line++) {
        int origin = ((line - y + reach) * op.size + reach - x) * op.source.channels;
        int end = found.starts[line * width + min(width, x + reach + 1)];
        for (int i = found.starts[line * width + max(0, x - reach)]; i < end; i++) {
          const float* row = columns[origin + found.entries[i].index];
          Vec value = splat(found.entries[i].value);
          UNROLL for (int v = 0; v < VECTORS; v++) sums[v] =
              mul_add(value, load(row + v * LANES), sums[v]);
        }
      }
      UNROLL for (int v = 0; v < VECTORS; v++) {
        float* to = target[point] + v * LANES;
        store(to, op.accumulate ? sums[v] + load(to) : sums[v]);
      }
    }
  }
};

}  // namespace
}  // namespace katacy
