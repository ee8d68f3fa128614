// A few vectors that go through the same instructions together.
//
// A function such as exp2 is a long chain of dependent instructions. If each vector finishes it
// before the next begins, the CPU cannot see far enough ahead to overlap them, and stalls. A Bundle
// interleaves the vectors' chains in the code itself.
#pragma once

#define EACH(expression)                                          \
  Bundle result;                                                  \
  UNROLL for (int i = 0; i < SIZE; i++) result.v[i] = expression; \
  return result

template <int SIZE>
struct Bundle {
  Vec v[SIZE];

  Bundle() = default;
  INLINE Bundle(Vec same) { UNROLL for (int i = 0; i < SIZE; i++) v[i] = same; }

  // Vector i is `make(i)`.
  template <class Make>
  static INLINE Bundle of(const Make& make) {
    EACH(make(i));
  }

  friend INLINE Bundle operator+(Bundle a, Bundle b) { EACH(a.v[i] + b.v[i]); }
  friend INLINE Bundle operator-(Bundle a, Bundle b) { EACH(a.v[i] - b.v[i]); }
  friend INLINE Bundle operator*(Bundle a, Bundle b) { EACH(a.v[i] * b.v[i]); }
  friend INLINE Bundle operator/(Bundle a, Bundle b) { EACH(a.v[i] / b.v[i]); }
  friend INLINE Bundle min(Bundle a, Bundle b) { EACH(min(a.v[i], b.v[i])); }
  friend INLINE Bundle max(Bundle a, Bundle b) { EACH(max(a.v[i], b.v[i])); }
  friend INLINE Bundle mul_add(Bundle a, Bundle b, Bundle c) {
    EACH(mul_add(a.v[i], b.v[i], c.v[i]));
  }
#ifdef HAS_ROUGH_INVERSE
  friend INLINE Bundle rough_inverse(Bundle a) { EACH(rough_inverse(a.v[i])); }
#endif
#ifdef HAS_EXPONENT_INSTRUCTIONS
  friend INLINE Bundle fraction(Bundle a) { EACH(fraction(a.v[i])); }
  friend INLINE Bundle times_exp2(Bundle a, Bundle b) { EACH(times_exp2(a.v[i], b.v[i])); }
#else
  friend INLINE Bundle shift_to_exponent(Bundle a) { EACH(shift_to_exponent(a.v[i])); }
#endif
};

#undef EACH
