// The first launch of a plan, which spares the host from converting and padding the inputs.
//
// Each point's `inputs` floats become a row of `target`, filled up to `columns` with zeros. A
// work-item takes one vector of one point.

kernel __attribute__((reqd_work_group_size(ACROSS, DOWN, 1))) void unpack(
    global const Board* board, global const float* source, global stored* target, int inputs,
    int columns) {
  int row = get_global_id(1), column = get_global_id(0) * VECTOR;
  if (row >= board->positions * board->width * board->height || column >= columns) return;
  vec x = 0;
  if (column < inputs)
    x = first_lanes(floats_anywhere(source + row * inputs + column), inputs - column);
  store(x, target + row * columns + column);
}
