// Winograd's F(4, 3) in one dimension: 4 outputs of a 3-tap filter g over 6 inputs d, from 6
// products instead of 12:
//
//     y = A^T ((G g) * (B^T d))
//
// G is filter_coefficient, B^T is transform_input, and A^T is transform_output. The matrices come
// from evaluating polynomials at six points and interpolating, as in Toom-Cook multiplication.
//
// The points, in the order of the elements, are 0, +-2/3 (NEAR_POINT), +-3/2 (FAR_POINT) and
// infinity. These cost the same as the usual 0, +-1, +-2, and magnify rounding errors less.
// Opposite points share the even and odd parts of their sums. The product at 0 feeds only the first
// output, and the one at infinity only the last, so a tile that overhangs the board can leave them
// out.
#pragma once

#include "../lanes.h"

namespace katacy {
namespace {

constexpr float NEAR_POINT = 2.0f / 3, FAR_POINT = 1.5f;
constexpr float NEAR_SQUARED = NEAR_POINT * NEAR_POINT, FAR_SQUARED = FAR_POINT * FAR_POINT;

// The weight of a filter's `tap` in product `element`.
constexpr float filter_coefficient(int element, int tap) {
  if (element == 0) return tap == 0;
  if (element == 5) return tap == 2;
  float point = (element < 3 ? NEAR_POINT : FAR_POINT) * (element % 2 ? 1 : -1);
  float other_squared = element < 3 ? FAR_SQUARED : NEAR_SQUARED;
  float power = tap == 0 ? 1 : tap == 1 ? point : point * point;
  return power / (2 * point * point * (point * point - other_squared));
}

// Six inputs to six elements, in place.
INLINE void transform_input(Vec (&x)[6]) {
  Vec both = splat(-(NEAR_SQUARED + FAR_SQUARED));
  Vec near_even = mul_add(splat(-FAR_SQUARED), x[2], x[4]);
  Vec near_odd = mul_add(splat(-FAR_SQUARED), x[1], x[3]);
  Vec far_even = mul_add(splat(-NEAR_SQUARED), x[2], x[4]);
  Vec far_odd = mul_add(splat(-NEAR_SQUARED), x[1], x[3]);
  x[0] = mul_add(both, x[2], x[0] + x[4]);
  x[5] = mul_add(both, x[3], x[1] + x[5]);
  x[1] = mul_add(splat(NEAR_POINT), near_odd, near_even);
  x[2] = mul_add(splat(-NEAR_POINT), near_odd, near_even);
  x[3] = mul_add(splat(FAR_POINT), far_odd, far_even);
  x[4] = mul_add(splat(-FAR_POINT), far_odd, far_even);
}

// Six products to four outputs.
INLINE void transform_output(const Vec (&x)[6], Vec (&y)[4]) {
  Vec near_even = x[1] + x[2], near_odd = (x[1] - x[2]) * splat(NEAR_POINT);
  Vec far_even = x[3] + x[4], far_odd = (x[3] - x[4]) * splat(FAR_POINT);
  y[0] = x[0] + near_even + far_even;
  y[1] = near_odd + far_odd;
  y[2] = mul_add(splat(NEAR_SQUARED), near_even, splat(FAR_SQUARED) * far_even);
  y[3] = mul_add(splat(NEAR_SQUARED), near_odd, mul_add(splat(FAR_SQUARED), far_odd, x[5]));
}

}  // namespace
}  // namespace katacy
