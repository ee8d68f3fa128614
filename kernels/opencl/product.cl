// A tiled matrix product, which is also a convolution by SIZE x SIZE and Winograd's 36 products.
//
// A work-group of DOWN x ACROSS items owns a tile of the result, of which each item holds HEIGHT
// rows by VECTORS vectors in registers. DEPTH channels of the tile's rows pass through local memory
// at a time, after their prologue; with STAGES_WEIGHTS the weights do too.

#define ITEMS (DOWN * ACROSS)
#define TILE_ROWS (DOWN * HEIGHT)
#define TILE_VECTORS (ACROSS * VECTORS)
#define DEPTH_VECTORS (DEPTH / VECTOR)
#define LEFT_VECTORS (DEPTH_VECTORS + (DOWN > 1))  // The spare one keeps rows in different banks.
#define IN_WINOGRAD (ROWS == 2)

#if VECTOR == 4
#define PAIRS 2
#elif VECTOR == 8
#define PAIRS 4
#else
#define PAIRS 8
#endif
typedef JOIN(float, PAIRS) pairs;

// Apply the rotary embedding to each pair of channels, adding the angles for x and y. `table` is
// [coordinate, x or y, cosine or sine, stride].
INLINE vec rotate_pairs(vec v, global const float* table, int stride, int x, int y) {
  global const pairs* by_x = (global const pairs*)(table + 4 * x * stride);
  global const pairs* by_y = (global const pairs*)(table + (4 * y + 2) * stride);
  int sines = stride / PAIRS;
  pairs cosine = by_x[0] * by_y[0] - by_x[sines] * by_y[sines];
  pairs sine = by_x[sines] * by_y[0] + by_x[0] * by_y[sines];
  vec rotated;
  rotated.even = v.even * cosine - v.odd * sine;
  rotated.odd = v.even * sine + v.odd * cosine;
  return rotated;
}

// Each even channel passes through SiLU, and the next one multiplies it.
INLINE void store_gated(vec v, global stored* p) {
  pairs gated = v.even / (1 + exp(fmin(-v.even, 80.0f))) * v.odd;
#if HALF
  JOIN(vstorea_half, PAIRS)(gated * (1 / HALF_UNIT), 0, p);
#else
  *(global pairs*)p = gated;
#endif
}

INLINE float inverse_rms(global const stored* row, int inputs, float epsilon) {
  vec squares = 0;
  for (int k = 0; k < inputs; k += VECTOR) {
    vec x = first_lanes(load_anywhere(row + k), inputs - k);
    squares += x * x;
  }
  return rsqrt(sum_lanes(squares) / inputs + epsilon);
}

kernel __attribute__((reqd_work_group_size(ACROSS, DOWN, 1))) void product(
    global const Board* board, global const stored* source, global const float* offset,
    global const float* before, global const stored* weights, global const float* bias,
    global const float* rotary, global stored* target, global const float* after,
    global stored* activated, int size, int inputs, int source_first, int source_stride,
    float epsilon, int activation, int columns, int bias_stride, int gated, int accumulate,
    int keeps_raw, int after_activation) {
  local vec left[TILE_ROWS * LEFT_VECTORS];
#if STAGES_WEIGHTS
  local vec right[DEPTH * TILE_VECTORS];
#endif
  int across = get_local_id(0), down = get_local_id(1), item = down * ACROSS + across;
  int first_row = get_group_id(1) * TILE_ROWS;
  int first_column = get_group_id(0) * TILE_VECTORS * VECTOR;
  int depth = (inputs + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
  source += source_first;
#if IN_WINOGRAD
  int rows = board->positions * ((board->width + 3) / 4) * ((board->height + 3) / 4);
  source += get_group_id(2) * rows * source_stride;
  target += get_group_id(2) * rows * columns;
  weights += get_group_id(2) * depth * columns;
  size = 1;
#else
  int width = ROWS ? board->width : 1, height = ROWS ? board->height : 1;
  int rows = board->positions * width * height;
  local int positions[TILE_ROWS], ys[TILE_ROWS], xs[TILE_ROWS];
  local float factors[TILE_ROWS];
  for (int r = item; r < TILE_ROWS; r += ITEMS) {
    int row = min(first_row + r, rows - 1);
    positions[r] = row / (width * height), ys[r] = row / width % height, xs[r] = row % width;
    factors[r] = epsilon > 0 ? inverse_rms(source + row * source_stride, inputs, epsilon) : 1;
  }
#endif

  vec sums[HEIGHT][VECTORS];
  UNROLL for (int i = 0; i < HEIGHT; i++) UNROLL for (int j = 0; j < VECTORS; j++) sums[i][j] = 0;

  for (int tap = 0; tap < size * size; tap++) {
    int dy = tap / size - size / 2, dx = tap % size - size / 2;
    for (int first = 0; first < inputs; first += DEPTH) {
      int steps = min(DEPTH, (inputs - first + 3) & ~3);
      global const stored* slab = weights + (tap * depth + first) * columns;
      barrier(CLK_LOCAL_MEM_FENCE);
      // Rows and columns past the end repeat the last one, and are never stored.
      for (int i = item; i < TILE_ROWS * DEPTH_VECTORS; i += ITEMS) {
        int r = i / DEPTH_VECTORS, v = i % DEPTH_VECTORS, k = first + v * VECTOR;
        int row = min(first_row + r, rows - 1);
        vec x = 0;
#if IN_WINOGRAD
        if (k < inputs) x = load(source + row * source_stride + k);
#else
        if (k < inputs && (uint)(ys[r] + dy) < height && (uint)(xs[r] + dx) < width) {
          global const stored* p = source + (row + dy * width + dx) * source_stride + k;
          x = (source_first % VECTOR ? load_anywhere(p) : load(p)) * factors[r];
          if (offset) x += floats(offset + positions[r] * depth + k);
          if (before) x = apply_norm(x, before + k, depth, activation);
        }
#endif
        left[r * LEFT_VECTORS + v] = k + VECTOR > inputs ? first_lanes(x, inputs - k) : x;
      }
#if STAGES_WEIGHTS
      for (int i = item; i < steps * TILE_VECTORS; i += ITEMS) {
        int column = min(first_column + i % TILE_VECTORS * VECTOR, columns - VECTOR);
        right[i] = load_weights(slab + i / TILE_VECTORS * columns + column);
      }
#endif
      barrier(CLK_LOCAL_MEM_FENCE);

      for (int four = 0; four < steps; four += 4) UNROLL for (int step = 0; step < 4; step++) {
        int k = four + step;
        vec w[VECTORS];
        UNROLL for (int j = 0; j < VECTORS; j++) {
#if STAGES_WEIGHTS
          w[j] = right[k * TILE_VECTORS + j * ACROSS + across];
#else
          int column = min(first_column + (j * ACROSS + across) * VECTOR, columns - VECTOR);
          w[j] = load_weights(slab + k * columns + column);
#endif
        }
        UNROLL for (int i = 0; i < HEIGHT; i++) {
          float x = ((local const float*)(left + (i * DOWN + down) * LEFT_VECTORS))[k];
          UNROLL for (int j = 0; j < VECTORS; j++) sums[i][j] += x * w[j];
        }
      }
    }
  }

#if IN_WINOGRAD
  UNROLL for (int i = 0; i < HEIGHT; i++) UNROLL for (int j = 0; j < VECTORS; j++) {
    int row = first_row + i * DOWN + down, column = first_column + (j * ACROSS + across) * VECTOR;
    if (row < rows && column < columns) store(sums[i][j], target + row * columns + column);
  }
#else
  Epilogue epilogue = {target, bias, activated, after, columns, bias_stride, accumulate,
                       keeps_raw, after_activation};
  // Each pass takes row 0 and shifts the others up. Constant indices keep the sums in registers
  // without unrolling this long loop.
  for (int i = 0; i < HEIGHT; i++) {
    int r = i * DOWN + down, row = first_row + r;
    UNROLL for (int j = 0; j < VECTORS; j++) {
      int column = first_column + (j * ACROSS + across) * VECTOR;
      vec x = sums[0][j];
      UNROLL for (int below = 1; below < HEIGHT; below++) sums[below - 1][j] = sums[below][j];
      if (row >= rows || column >= columns) continue;
      if (rotary) x = rotate_pairs(x, rotary + column / 2, columns / 2, xs[r], ys[r]);
      if (gated)
        store_gated(x, target + (row * columns + column) / 2);
      else
        finish(epilogue, x, positions[r], row, column);
    }
  }
#endif
}
