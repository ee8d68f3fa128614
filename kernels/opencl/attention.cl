// Attention with an online softmax: weights are relative to the highest score so far, and when that
// rises, the sums so far are rescaled to match.
//
// A work-group serves one head of one position, and each of its ACROSS items one vector of queries,
// a query in each lane. KEYS keys and values at a time pass through local memory.

// Unrolling keeps a query in registers, unless it is too wide for them anyway.
#if VECTOR <= 2
#define CHANNEL_LOOP UNROLL
#else
#define CHANNEL_LOOP _Pragma("nounroll")
#endif

kernel __attribute__((reqd_work_group_size(ACROSS, 1, 1))) void attention(
    global const Board* board, global const stored* source, global stored* target, int heads,
    int key_heads, int source_stride, int columns) {
  local float keys[KEYS][KEY_SIZE], values[KEYS][VALUE_SIZE];
  int points = board->width * board->height, first_query = get_global_id(0) * VECTOR;
  int head = get_group_id(1), key_head = head / (heads / key_heads);
  source += get_group_id(2) * points * source_stride;
  target += get_group_id(2) * points * columns + head * VALUE_SIZE;
  int first_key = (heads + key_head) * KEY_SIZE;
  int first_value = (heads + key_heads) * KEY_SIZE + key_head * VALUE_SIZE;

  union {
    vec all;
    float lanes[VECTOR];
  } spread;
  vec query[KEY_SIZE], weighted_sum[VALUE_SIZE], maximum = -INFINITY, total = 0;
  CHANNEL_LOOP for (int c = 0; c < KEY_SIZE; c++) {
    for (int lane = 0; lane < VECTOR; lane++) {
      int row = min(first_query + lane, points - 1);
      spread.lanes[lane] = load_one(source + row * source_stride + head * KEY_SIZE + c);
    }
    query[c] = spread.all;
  }
  CHANNEL_LOOP for (int c = 0; c < VALUE_SIZE; c++) weighted_sum[c] = 0;

  for (int first = 0; first < points; first += KEYS) {
    barrier(CLK_LOCAL_MEM_FENCE);
    for (int i = get_local_id(0); i < KEYS * KEY_SIZE; i += ACROSS) {
      int k = i / KEY_SIZE, c = i % KEY_SIZE;
      keys[k][c] = load_one(source + min(first + k, points - 1) * source_stride + first_key + c);
    }
    for (int i = get_local_id(0); i < KEYS * VALUE_SIZE; i += ACROSS) {
      int k = i / VALUE_SIZE, c = i % VALUE_SIZE;
      values[k][c] =
          load_one(source + min(first + k, points - 1) * source_stride + first_value + c);
    }
    barrier(CLK_LOCAL_MEM_FENCE);

    for (int eight = 0; eight < min(KEYS, points - first); eight += 8) {
      vec weights[8], new_maximum = maximum;
      UNROLL for (int k = 0; k < 8; k++) weights[k] = 0;
      CHANNEL_LOOP for (int c = 0; c < KEY_SIZE; c++)
        UNROLL for (int k = 0; k < 8; k++) weights[k] += query[c] * keys[eight + k][c];
      UNROLL for (int k = 0; k < 8; k++) new_maximum = fmax(new_maximum, weights[k]);
      vec rescale = exp2(maximum - new_maximum);
      maximum = new_maximum, total *= rescale;
      UNROLL for (int k = 0; k < 8; k++) {
        weights[k] = first + eight + k < points ? exp2(weights[k] - maximum) : (vec)0;
        total += weights[k];
      }
      CHANNEL_LOOP for (int c = 0; c < VALUE_SIZE; c++) {
        weighted_sum[c] *= rescale;
        UNROLL for (int k = 0; k < 8; k++) weighted_sum[c] += weights[k] * values[eight + k][c];
      }
    }
  }

  CHANNEL_LOOP for (int c = 0; c < VALUE_SIZE; c++) {
    spread.all = weighted_sum[c] / total;
    for (int lane = 0; lane < min(VECTOR, points - first_query); lane++)
      store_one(spread.lanes[lane], target + (first_query + lane) * columns + c);
  }
}
