// The rotary embedding. Tables for steps in x and in y combine into the angle of any point.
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
    for (int y = 0, point = 0; y < context.height; y++)
      for (int x = 0; x < context.width; x++, point++)
        for (int c = 0; c < size; c += LANES) {
          Vec pairs = load_first(from[point] + c, size - c);
          if (op.rotates) {
            const float *across = table(key_head, 0, x) + c, *down = table(key_head, 1, y) + c;
            pairs = mul_add(pairs, load(across), swap_neighbors(pairs) * load(across + width));
            pairs = mul_add(pairs, load(down), swap_neighbors(pairs) * load(down + width));
          }
          store(to[point] + c, pairs);
        }
  }
};

}  // namespace
}  // namespace katacy
