// Evens out the channels before rounding to int8. A row has one step, so a few large channels would
// leave the others with hardly any bits.
//
// Each row is multiplied by fixed random signs S, and by a Hadamard matrix H, which replaces each
// group of up to 8 channels by their sums and differences. The weights get the inverse, so the
// product is unchanged: (x S H) (H S W / size) = x W. A group's channels lie whole vectors apart,
// so the transform needs no shuffles.
#pragma once

#include <type_traits>

#include "elementwise.h"

namespace katacy {
namespace {

// The fast Walsh-Hadamard transform, in place and not normalised.
template <int SIZE>
INLINE void hadamard(Vec (&x)[SIZE]) {
  UNROLL for (int distance = 1; distance < SIZE; distance += distance) {
    UNROLL for (int i = 0; i < SIZE; i++) {
      if (i & distance) continue;
      Vec sum = x[i] + x[i + distance];
      x[i + distance] = x[i] - x[i + distance];
      x[i] = sum;
    }
  }
}

template <int SIZE>
INLINE Bundle<SIZE> load_bundle(const float* first, ptrdiff_t apart) {
  PIN_POINTER(first);
  return Bundle<SIZE>::of([&](int i) ALWAYS_INLINE { return load(first + i * apart); });
}

struct Mixer {
  int channels;  // A multiple of 32.
  float* signs;

  Mixer(int channels, Arena& arena) : channels(channels), signs(arena.take(channels)) {}

  void pack() const {
    // A linear congruential generator, so that the signs are the same on every machine.
    uint32_t state = 1;
    for (int c = 0; c < channels; c++) {
      state = state * 1664525 + 1013904223;
      signs[c] = state >> 31 ? -1 : 1;
    }
  }

  // Mix weights of [channels, columns] in place.
  void apply_to_weights(float* weights, int columns) const {
    with_size([&](auto size) { mix_weights<decltype(size)::value>(weights, columns); });
  }

  // Mix rows. First each is multiplied by its entry of `factors`, passes through the prologue, is
  // multiplied by the signs and has `offsets` added. Any of those three arguments may be null.
  void apply(Rows from, Rows to, int rows, const float* offsets, const Prologue* prologue = nullptr,
             const float* factors = nullptr) const {
    // The prologue gets a pass of its own. Fused in, it would make each chain of dependent
    // instructions too long for the CPU to overlap with the next.
    if (prologue) {
      prologue->apply<true>(from, to, rows, factors);
      from = to, factors = nullptr;
    }
    with_size(
        [&](auto size) { mix_rows<decltype(size)::value>(from, to, rows, offsets, factors); });
  }

 private:
  // Call `body` with the size of the transform, as a type.
  template <class Body>
  INLINE void with_size(const Body& body) const {
    if (channels % (8 * LANES) == 0) return body(std::integral_constant<int, 8>());
    if (channels % (4 * LANES) == 0) return body(std::integral_constant<int, 4>());
    if constexpr (LANES > 8) body(std::integral_constant<int, 2>());
  }

  template <int SIZE>
  NO_INLINE void mix_weights(float* weights, int columns) const {
    const int apart = channels / SIZE;
    for (int c = 0; c < apart; c++)
      for (int column = 0; column < columns; column += LANES) {
        const Rows rows{weights + c * columns + column, apart * columns};
        Vec x[SIZE];
        UNROLL for (int i = 0; i < SIZE; i++) x[i] =
            load(rows[i]) * splat(signs[c + i * apart] / SIZE);
        hadamard(x);
        UNROLL for (int i = 0; i < SIZE; i++) store(rows[i], x[i]);
      }
  }

  template <int SIZE>
  NO_INLINE void mix_rows(Rows from, Rows to, int rows, const float* offsets,
                          const float* factors) const {
    const ptrdiff_t apart = channels / SIZE;
    const float* const signs = this->signs;
    for (int row = 0; row < rows; row++) {
      const float* in = from[row];
      float* out = to[row];
      for (ptrdiff_t c = 0; c < apart; c += LANES) {
        auto at = [&](const float* array)
                      ALWAYS_INLINE { return load_bundle<SIZE>(array + c, apart); };
        Bundle<SIZE> x = at(in);
        if (factors) x = x * splat(factors[row]);
        x = offsets ? mul_add(x, at(signs), at(offsets)) : x * at(signs);
        hadamard(x.v);
        float* first = out + c;
        PIN_POINTER(first);
        UNROLL for (int i = 0; i < SIZE; i++) store(first + i * apart, x.v[i]);
      }
    }
  }
};

}  // namespace
}  // namespace katacy
