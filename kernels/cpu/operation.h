// The types that the runner and the kernels share.
//
// The runner (runner.cpp) owns the memory and the threads, and walks a list of Operations. The
// kernels (ops/) do the arithmetic. They are compiled once for each instruction set, and each
// result is a KernelSet. So this file must have no inline function with external linkage: the
// linker could pick any set's copy of one, which this CPU might be unable to run.
#pragma once

#include <stddef.h>
#include <stdint.h>

namespace katacy {

constexpr int MAX_SIDE = 25;
constexpr int MAX_POINTS = MAX_SIDE * MAX_SIDE;
constexpr int MAX_LANES = 16;

enum Kind : int32_t { CONVOLUTION, POOLING, BOARD_NORM, ATTENTION, FEED_FORWARD };
enum Precision : int32_t { FP32, INT16, INT8 };
enum Activation : int32_t { IDENTITY, RELU, MISH, SILU };

// `channels` channels from `first` on, in a buffer that has a row of `stride` floats for each point
// of each position, or for each position.
struct Tensor {
  int32_t buffer;  // Negative if there is no such tensor.
  int32_t per_point;
  int32_t stride;  // The runner rounds this up to whole vectors.
  int32_t first;
  int32_t channels;
};

// One step of the network. katacy/neuralnet/program/operations.py gives the fields' meanings.
// `_Fields` in katacy/neuralnet/backends/cpu/encoding.py must match this layout.
struct Operation {
  Kind kind;
  Tensor source, target, offset, position_bias;
  Activation activation;
  int32_t elementwise;  // Whether the prologue does more than an RMS norm.
  int32_t size, biased, accumulate, sparse, with_maximum, hidden;
  int32_t heads, key_heads, key_size, value_size, rotates;
  Precision precision, leaf_precision;  // For a search's roots, and for its leaves.
  int32_t compact;  // Whether an int16 Winograd convolution transforms its weights as it runs.
  int32_t coarse;   // Whether an int8 matrix product may round more coarsely, for speed.
  float epsilon;    // Of the RMS norm, or 0 for none.
};

static inline bool is_winograd(const Operation& op) { return op.size == 3 && !op.sparse; }

// An operation's arrays as the program has them. Absent ones are null.
struct Arrays {
  const float *weights, *down, *scale, *shift, *bias;
};

constexpr int ELEMENTS = 36;  // The values in a transformed 6x6 Winograd tile.

// How Winograd tiles cover a batch. Each of the 36 elements has a matrix with a row for each tile
// that needs it. The matrices are stacked, and element e's starts at `first_row[e]`.
struct Tiling {
  int across, down;  // Tiles per position.
  int left, top;     // The board coordinates of the first tile's first output: 0 or -1.
  int first_row[ELEMENTS + 1];
  const int* rows;  // [position, down, across, ELEMENTS]; -1 where the element is not needed.
};

// The kinds of work that a profile times separately.
enum Stage : int {
  DIRECT_CONVOLUTION,
  WINOGRAD_INPUT,
  WINOGRAD_PRODUCT,
  WINOGRAD_OUTPUT,
  CENTRING,
  MATRIX_INPUT,
  MATRIX_PRODUCT,
  ATTENTION_LAYOUT,
  ATTENTION_PRODUCT,
  SOFTMAX,
  POOLING_AND_NORM,
  STAGES
};

struct Profile {
  double seconds[STAGES], multiply_adds[STAGES];
  double last_lap_s;
};

// A thread's private memory.
struct Scratch {
  float* data;
  size_t capacity;
};

struct CallerSlot;

// Everything that the kernels need to know of the batch being evaluated.
struct Context {
  int count, width, height;
  int threads;                // The threads that share the current operation.
  size_t l1_bytes, l2_bytes;  // Cache budgets: for attention scores, and for a product's rows.
  float* const* buffers;
  float *transformed, *row_scales, *products;  // Winograd's inputs, their scales, and results.
  float* centres;                              // See ops/centring.h.
  Tiling tiling;
  Profile* profile;  // Null unless profiling, which uses one thread.
  CallerSlot* slot;
};

using Task = void (*)(const void* argument, int index, Scratch scratch);

// Run `count` tasks on up to `context.threads` threads, and wait for them all.
void run_tasks(const Context& context, int count, Task task, const void* argument);
// Credit the time since the last lap to `stage`.
void record_lap(Profile& profile, Stage stage, double multiply_adds);

// The kernels of one instruction set. Packed weights suit that set only.
struct KernelSet {
  bool has_int8;
  // The size of an operation's packed weights.
  size_t (*packed_floats)(const Operation&);
  // Convert its weights, once, to the layout and precision in which `run` reads them.
  void (*pack)(const Operation&, const Arrays&, float* packed, Scratch);
  // Apply it to a batch.
  void (*run)(const Operation&, float* packed, const Context&);
  // Run the matrix kernel on data in L1, and return the number of multiply-adds.
  double (*run_peak_kernel)(Precision, Scratch);
};

}  // namespace katacy
