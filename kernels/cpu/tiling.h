// Covers a batch with Winograd's 4x4 tiles. Products that feed only outputs beyond the board's edge
// are left out, which on 19x19 saves 59 of 900.
#pragma once

#include "operation.h"

namespace katacy {

// The tiles along one side of the board. They cover `spare` more points than it has. With two or
// more to spare, they start at -1, so that both the first tile and the last overhang.
struct TiledAxis {
  int tiles, spare, start;

  explicit TiledAxis(int size)
      : tiles((size + 3) / 4), spare(4 * tiles - size), start(spare > 1 ? -1 : 0) {}

  // Whether a tile needs an element. Element 0 feeds only its first output, and 5 only its last.
  bool needs(int tile, int element) const {
    return element == 0 ? tile > 0 || start == 0 : element < 5 || tile < tiles - 1 || spare == 0;
  }
};

// Give each needed element of each tile a row. `rows` has room for ELEMENTS numbers per tile.
inline Tiling plan_tiles(int count, int width, int height, int* rows) {
  TiledAxis across(width), down(height);
  Tiling tiling{across.tiles, down.tiles, across.start, down.start, {}, rows};
  for (int element = 0, row = 0; element < ELEMENTS; element++) {
    for (int position = 0, tile = 0; position < count; position++)
      for (int y = 0; y < down.tiles; y++)
        for (int x = 0; x < across.tiles; x++, tile++) {
          bool needed = across.needs(x, element / 6) && down.needs(y, element % 6);
          rows[tile * ELEMENTS + element] = needed ? row++ : -1;
        }
    tiling.first_row[element + 1] = row;
  }
  return tiling;
}

}  // namespace katacy
