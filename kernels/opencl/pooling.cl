// Kernels that reduce over a whole board. A work-group serves one position.

#define ITEMS (DOWN * ACROSS)
#define BLOCK (ACROSS * VECTOR)

// Global pooling: pool `source` into `pooled`, and project that to a bias in `target`. If
// `activated` is given, it gets the block's other channels, `regular`, plus that bias, after the
// norm `after`. Each work-group makes BLOCK channels of the bias, and so pools all inputs.
kernel __attribute__((reqd_work_group_size(ACROSS, DOWN, 1))) void pool(
    global const Board* board, global const stored* source, global const float* before,
    global float* pooled, global const float* weights, global float* target,
    global const stored* regular, global const float* after, global stored* activated, int inputs,
    int source_first, int source_stride, int activation, int with_maximum, int pooled_stride,
    int columns, int regular_first, int regular_stride, int after_activation) {
  local vec sums[ITEMS], maxima[ITEMS];
  local float statistics[3][BLOCK];
  int across = get_local_id(0), down = get_local_id(1), item = down * ACROSS + across;
  int position = get_group_id(1), column = get_global_id(0) * VECTOR;
  int points = board->width * board->height, first_row = position * points;
  int depth = (inputs + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
  float size = (sqrt((float)points) - 14) / 10;

  vec projected = 0;
  for (int first = 0; first < inputs; first += BLOCK) {
    int k = first + across * VECTOR, channels = min(BLOCK, inputs - first);
    vec sum = 0, maximum = -1;
    for (int row = first_row + down; k < inputs && row < first_row + points; row += DOWN) {
      vec x = load_anywhere(source + row * source_stride + source_first + k);
      x = apply_norm(x, before + k, depth, activation);
      sum += x, maximum = fmax(maximum, x);
    }
    sums[item] = sum, maxima[item] = maximum;
    barrier(CLK_LOCAL_MEM_FENCE);
    for (int c = item; c < channels; c += ITEMS) {
      float mean = 0, most = -1;
      for (int i = 0; i < DOWN; i++) {
        mean += ((local const float*)sums)[i * BLOCK + c];
        most = fmax(most, ((local const float*)maxima)[i * BLOCK + c]);
      }
      mean /= points;
      statistics[0][c] = mean, statistics[1][c] = mean * size;
      statistics[2][c] = with_maximum ? most : mean * (size * size - 0.1f);
      for (int s = 0; s < 3 && get_group_id(0) == 0; s++)
        pooled[position * pooled_stride + s * inputs + first + c] = statistics[s][c];
    }
    barrier(CLK_LOCAL_MEM_FENCE);
    for (int c = down; c < channels && column < columns; c += DOWN)
      for (int s = 0; s < 3; s++)
        projected +=
            statistics[s][c] * floats(weights + (s * inputs + first + c) * columns + column);
  }

  sums[item] = projected;
  barrier(CLK_LOCAL_MEM_FENCE);
  if (column >= columns) return;
  vec bias = 0;
  for (int i = 0; i < DOWN; i++) bias += sums[i * ACROSS + across];
  if (down == 0) *(global vec*)(target + position * columns + column) = bias;
  for (int row = first_row + down; activated && row < first_row + points; row += DOWN) {
    vec x = load_anywhere(regular + row * regular_stride + regular_first + column) + bias;
    store(apply_norm(x, after + column, columns, after_activation),
          activated + row * columns + column);
  }
}

// Divide a position, in place, by its root mean square over all points and channels.
kernel __attribute__((reqd_work_group_size(ACROSS, DOWN, 1))) void board_norm(
    global const Board* board, global stored* target, int inputs, int columns, float epsilon) {
  local float sums[ITEMS];
  int across = get_local_id(0), down = get_local_id(1), points = board->width * board->height;
  target += get_group_id(1) * points * columns;
  vec squares = 0;
  for (int row = down; row < points; row += DOWN)
    for (int k = across * VECTOR; k < inputs; k += BLOCK) {
      vec x = first_lanes(load(target + row * columns + k), inputs - k);
      squares += x * x;
    }
  sums[down * ACROSS + across] = sum_lanes(squares);
  barrier(CLK_LOCAL_MEM_FENCE);
  float total = 0;
  for (int i = 0; i < ITEMS; i++) total += sums[i];
  float factor = rsqrt(total / (points * inputs) + epsilon);
  for (int row = down; row < points; row += DOWN)
    for (int k = across * VECTOR; k < inputs; k += BLOCK)
      store(load(target + row * columns + k) * factor, target + row * columns + k);
}
