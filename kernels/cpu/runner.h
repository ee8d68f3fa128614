// Runs a program on the CPU. Any number of threads may call at once, sharing one copy of the
// weights.
#pragma once

#include <vector>

#include "operation.h"

namespace katacy {

// The methods are virtual so that other extension modules can call them without linking to us.
class Runner {
 public:
  virtual ~Runner() = default;
  // Each array is dense [count, points or 1, channels], in the order given to make_runner.
  // Sides are 1 to MAX_SIDE. With a `profile`, it adds to that and uses one thread.
  // For `leaves`, each operation runs in its leaf precision.
  virtual void run(int count, int width, int height, bool leaves, const float* const* inputs,
                   float* const* outputs, Profile* profile) noexcept = 0;
  // How many positions of this size go through the program together.
  virtual int batch_size(int width, int height) const noexcept = 0;
  // Use at most this many of the threads that it was made with.
  virtual void limit_threads(int threads) noexcept = 0;
  // One core's multiply-adds a second in the matrix kernel, with its data in L1.
  virtual double peak_rate(Precision precision) noexcept = 0;
};

// How the work is cut up. `katacy tune` chooses these.
struct Blocking {
  int batch_tiles;  // 4x4 tiles in a batch: more reuse each weight, and fewer stay in L2.
  int l2_percent;   // The share of the L2 cache for a matrix product's block of rows.
  int l1_percent;   // The share of the L1 cache for a block of attention scores.
};

struct Program {
  Blocking blocking;
  std::vector<Operation> operations;
  std::vector<Arrays> arrays;  // Needed only while the runner is made.
  std::vector<Tensor> inputs, outputs;
};

// Pack the weights, on all threads. Throws if memory or threads run out.
Runner* make_runner(Program program, const KernelSet& kernels, int threads);

}  // namespace katacy
