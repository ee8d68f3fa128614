// What all kernels share. Arithmetic is in fp32, on vectors of VECTOR neighbouring channels.
// With HALF, per-point buffers and their weights are stored in fp16, which needs no extension.

#define PASTE(a, b) a##b
#define JOIN(a, b) PASTE(a, b)
#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("unroll")

#if VECTOR == 1
typedef float vec;
#define LOAD_FLOATS(offset, p) ((p)[offset])
#define LOAD_HALVES vload_half
#define LOAD_ALIGNED_HALVES vload_half
#define STORE_HALVES vstore_half
#else
typedef JOIN(float, VECTOR) vec;
#define LOAD_FLOATS JOIN(vload, VECTOR)
#define LOAD_HALVES JOIN(vload_half, VECTOR)
#define LOAD_ALIGNED_HALVES JOIN(vloada_half, VECTOR)
#define STORE_HALVES JOIN(vstorea_half, VECTOR)
#endif

typedef struct {
  int positions, width, height;
} Board;

enum { IDENTITY, RELU, MISH, SILU };

// `floats` and `load` need whole vectors' alignment. The `_anywhere` forms do not.
INLINE vec floats(global const float* p) { return *(global const vec*)p; }
INLINE vec floats_anywhere(global const float* p) { return LOAD_FLOATS(0, p); }

#if HALF
typedef half stored;
INLINE vec load_weights(global const half* p) { return LOAD_ALIGNED_HALVES(0, p); }
INLINE vec load(global const half* p) { return load_weights(p) * HALF_UNIT; }
INLINE vec load_anywhere(global const half* p) { return LOAD_HALVES(0, p) * HALF_UNIT; }
INLINE void store(vec x, global half* p) { STORE_HALVES(x * (1 / HALF_UNIT), 0, p); }
INLINE float load_one(global const half* p) { return vload_half(0, p) * HALF_UNIT; }
INLINE void store_one(float x, global half* p) { vstore_half(x * (1 / HALF_UNIT), 0, p); }
#else
typedef float stored;
#define load_weights floats
#define load floats
#define load_anywhere floats_anywhere
INLINE void store(vec x, global float* p) { *(global vec*)p = x; }
INLINE float load_one(global const float* p) { return *p; }
INLINE void store_one(float x, global float* p) { *p = x; }
#endif

constant float LANES[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};

// Zero all but the first `count` lanes.
INLINE vec first_lanes(vec x, int count) {
  return LOAD_FLOATS(0, LANES) < (float)count ? x : (vec)0;
}

INLINE float sum_lanes(vec x) {
#if VECTOR == 16
  float8 eight = x.lo + x.hi;
  return dot(eight.lo + eight.hi, (float4)1);
#elif VECTOR == 8
  return dot(x.lo + x.hi, (float4)1);
#else
  return dot(x, (vec)1);
#endif
}

// NaN passes through each of these, so that an overflow is seen in the outputs.
INLINE vec activate(vec x, int activation) {
  if (activation == RELU) return x < 0 ? (vec)0 : x;
  if (activation == SILU) return x / (1 + exp(fmin(-x, 80.0f)));
  if (activation == MISH) {  // tanh(log(1 + e)) is n / (n + 2), where n is e (e + 2).
    vec e = exp(fmin(x, 20.0f)), n = e * (e + 2);
    return x * (n / (n + 2));
  }
  return x;
}

// Scale, shift and activate. The scales are at `norm`, and the shifts `stride` floats later.
INLINE vec apply_norm(vec x, global const float* norm, int stride, int activation) {
  return activate(x * floats(norm) + floats(norm + stride), activation);
}

// The steps after a convolution: bias, residual, and the next norm. Any pointer may be null.
typedef struct {
  global stored* target;
  global const float* bias;
  global stored* activated;  // Gets the result after the norm `after` and its activation.
  global const float* after;
  int columns, bias_stride, accumulate, keeps_raw, after_activation;
} Epilogue;

// Apply the epilogue to one vector of sums, and store it.
INLINE void finish(Epilogue e, vec x, int position, int row, int column) {
  int at = row * e.columns + column;
  if (e.bias) x += floats(e.bias + position * e.bias_stride + column);
  if (e.accumulate) x += load(e.target + at);
  if (e.keeps_raw) store(x, e.target + at);
  if (e.activated)
    store(apply_norm(x, e.after + column, e.columns, e.after_activation), e.activated + at);
}
