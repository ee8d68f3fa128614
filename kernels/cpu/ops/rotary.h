// The rotary position embedding, which rotates each pair of channels (a, b) by an angle that
// depends on the point: to (a cos - b sin, b cos + a sin).
//
// The angle is linear in x and y, so it is applied as two rotations, from a table for each axis.
// The tables hold (cos, cos) and (-sin, sin), so a rotation is pair * cosines + swapped pair *
// sines.
#pragma once

#include <math.h>

#include "context.h"

namespace katacy {
namespace {

struct Rotary {
  const Operation& op;
  int width;
  float* tables;  // [key head, axis, step, cosine or signed sine, channel]

  Rotary(const Operation& op, Arena& arena)
      : op(op),
        width(padded(op.key_size)),
        tables(arena.take(op.rotates ? op.key_heads * 2 * MAX_SIDE * 2 * width : 0)) {}

  float* table(int head, int axis, int step) const {
    return tables + ((head * 2 + axis) * MAX_SIDE + step) * 2 * width;
  }

  void pack(const float* rates) const {
    if (!op.rotates) return;
    for (int index = 0; index < op.key_heads * 2 * MAX_SIDE; index++) {
      int head = index / (2 * MAX_SIDE), axis = index / MAX_SIDE % 2, step = index % MAX_SIDE;
      float* to = table(head, axis, step);
      for (int c = 0; c < op.key_size; c += 2) {
        double angle = static_cast<double>(step) * rates[head * op.key_size + c + axis];
        to[c] = to[c + 1] = static_cast<float>(cos(angle));
        to[width + c + 1] = static_cast<float>(sin(angle));
        to[width + c] = -to[width + c + 1];
      }
    }
  }

  // Copy one head's queries or keys for the whole board, rotated and padded with zeros.
  NO_INLINE void apply(const Context& context, int key_head, Rows from, Rows to) const {
    const int size = op.key_size, width = this->width;
    if (!op.rotates) {
      for (int point = 0; point < point_count(context); point++)
        for (int c = 0; c < size; c += LANES)
          store(to[point] + c, load_first(from[point] + c, size - c));
      return;
    }
    const Rows across{table(key_head, 0, 0), 2 * width}, down{table(key_head, 1, 0), 2 * width};
    for (int y = 0, points = context.width; y < context.height;
         y++, from = from.from(points), to = to.from(points))
      for (int c = 0; c < size; c += LANES) {
        const Vec cosine = load(down[y] + c), sine = load(down[y] + width + c);
        const Vec kept = first_lanes(size - c);
        for (int x = 0; x < points; x++) {
          Vec pairs = load(from[x] + c) & kept;
          pairs = mul_add(pairs, load(across[x] + c),
                          swap_neighbors(pairs) * load(across[x] + width + c));
          store(to[x] + c, mul_add(pairs, cosine, swap_neighbors(pairs) * sine));
        }
      }
  }
};

}  // namespace
}  // namespace katacy
