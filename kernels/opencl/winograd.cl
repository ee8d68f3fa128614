// The transforms of Winograd's F(4x4, 3x3), at the points 0, +-2/3, +-3/2 and infinity.
// kernels/cpu/ops/winograd/transforms.h explains the method.
//
// A work-item takes one vector of channels of one tile. Elements lie as [36, tiles, channels].

#define NEAR (2.0f / 3)
#define FAR 1.5f

typedef struct {
  int index, count, position, left, top;
} Tile;

INLINE Tile own_tile(Board board) {
  int across = (board.width + 3) / 4, down = (board.height + 3) / 4, i = get_global_id(1);
  Tile tile = {i, board.positions * across * down, i / (across * down), i % across * 4,
               i / across % down * 4};
  return tile;
}

// Both transforms work in place, on six values that lie `s` apart.
INLINE void transform_input(vec* x, int s) {
  vec near_even = x[4 * s] - FAR * FAR * x[2 * s], near_odd = x[3 * s] - FAR * FAR * x[s];
  vec far_even = x[4 * s] - NEAR * NEAR * x[2 * s], far_odd = x[3 * s] - NEAR * NEAR * x[s];
  x[0] += x[4 * s] - (NEAR * NEAR + FAR * FAR) * x[2 * s];
  x[5 * s] += x[s] - (NEAR * NEAR + FAR * FAR) * x[3 * s];
  x[s] = near_even + NEAR * near_odd, x[2 * s] = near_even - NEAR * near_odd;
  x[3 * s] = far_even + FAR * far_odd, x[4 * s] = far_even - FAR * far_odd;
}

INLINE void transform_output(vec* x, int s) {
  vec near_even = x[s] + x[2 * s], near_odd = (x[s] - x[2 * s]) * NEAR;
  vec far_even = x[3 * s] + x[4 * s], far_odd = (x[3 * s] - x[4 * s]) * FAR;
  x[0] += near_even + far_even;
  x[s] = near_odd + far_odd;
  x[2 * s] = NEAR * NEAR * near_even + FAR * FAR * far_even;
  x[3 * s] = NEAR * NEAR * near_odd + FAR * FAR * far_odd + x[5 * s];
}

kernel __attribute__((reqd_work_group_size(ACROSS, DOWN, 1))) void winograd_input(
    global const Board* board, global const stored* source, global stored* target,
    int source_stride, int columns) {
  Tile tile = own_tile(*board);
  int column = get_global_id(0) * VECTOR, width = board->width, height = board->height;
  if (tile.index >= tile.count || column >= columns) return;
  source += tile.position * height * width * source_stride + column;
  vec x[36];
  UNROLL for (int i = 0; i < 6; i++) {
    UNROLL for (int j = 0; j < 6; j++) {
      int y = tile.top + i - 1, at = tile.left + j - 1;
      x[6 * i + j] = 0;
      if ((uint)y < height && (uint)at < width)
        x[6 * i + j] = load(source + (y * width + at) * source_stride);
    }
    transform_input(x + 6 * i, 1);
  }
  UNROLL for (int j = 0; j < 6; j++) {
    transform_input(x + j, 6);
    UNROLL for (int i = 0; i < 6; i++)
      store(x[6 * i + j], target + ((6 * i + j) * tile.count + tile.index) * columns + column);
  }
}

kernel __attribute__((reqd_work_group_size(ACROSS, DOWN, 1))) void winograd_output(
    global const Board* board, global const stored* source, global const float* bias,
    global stored* target, global const float* after, global stored* activated, int columns,
    int bias_stride, int accumulate, int keeps_raw, int after_activation) {
  Tile tile = own_tile(*board);
  int column = get_global_id(0) * VECTOR, width = board->width, height = board->height;
  if (tile.index >= tile.count || column >= columns) return;
  vec x[36];
  UNROLL for (int j = 0; j < 6; j++) {
    UNROLL for (int i = 0; i < 6; i++)
      x[6 * i + j] = load(source + ((6 * i + j) * tile.count + tile.index) * columns + column);
    transform_output(x + j, 6);
  }
  Epilogue epilogue = {target, bias, activated, after, columns, bias_stride, accumulate,
                       keeps_raw, after_activation};
  for (int y = tile.top; y < min(tile.top + 4, height); y++) {
    transform_output(x, 1);
    int row = (tile.position * height + y) * width + tile.left;
    UNROLL for (int j = 0; j < 4; j++)
      if (tile.left + j < width) finish(epilogue, x[j], tile.position, row + j, column);
    UNROLL for (int j = 0; j < 18; j++) x[j] = x[j + 6];  // Constant indices keep x in registers.
  }
}
