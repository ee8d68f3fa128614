#include "runner.h"

#include <algorithm>
#include <cstring>
#include <utility>

#include "thread_pool.h"
#include "tiling.h"

namespace katacy {
namespace {

constexpr int LARGEST_BOARD_TILES = (MAX_SIDE + 3) / 4 * ((MAX_SIDE + 3) / 4);
constexpr int MAX_BATCH = 16;
// Less work than this is not worth handing to another core.
constexpr double LEAST_SHARED_MULTIPLY_ADDS = 1e6;

size_t whole_vectors(size_t floats) { return (floats + MAX_LANES - 1) / MAX_LANES * MAX_LANES; }

// Pad the rows of each tensor to whole vectors of any instruction set.
Program padded(Program program) {
  auto pad = [](Tensor& tensor) { tensor.stride = static_cast<int>(whole_vectors(tensor.stride)); };
  for (Operation& op : program.operations)
    for (Tensor* tensor : {&op.source, &op.target, &op.offset, &op.position_bias}) pad(*tensor);
  for (auto* tensors : {&program.inputs, &program.outputs})
    std::for_each(tensors->begin(), tensors->end(), pad);
  return program;
}

// The most scratch memory that any kernel takes: a few boards of the widest tensor, or 36 panels in
// int16.
size_t scratch_floats(const Program& program) {
  int widest = 0;
  for (const Operation& op : program.operations)
    widest = std::max({widest, op.source.stride, op.hidden});
  return (4 * MAX_POINTS) * (whole_vectors(widest) + 4 * MAX_LANES);
}

// The offset in floats of each part of a Workspace's memory. `floats` is the total.
struct Layout {
  std::vector<size_t> buffers;
  size_t tiles, transformed, row_scales, products, centres, tile_rows, floats = 0;

  explicit Layout(const Program& program)
      : tiles(std::max(program.blocking.batch_tiles, LARGEST_BOARD_TILES)) {
    size_t inputs = 0, outputs = 0, centre = 0, rows = ELEMENTS * tiles;
    for (const Tensor& tensor : program.inputs) make_room(tensor);
    for (const Operation& op : program.operations) {
      make_room(op.target);
      size_t biases = std::max(op.target.channels, 2 * op.hidden);
      centre = std::max(centre, whole_vectors(op.source.channels) + whole_vectors(biases));
      if (!is_winograd(op)) continue;
      inputs = std::max(inputs, whole_vectors(op.source.channels));
      outputs = std::max(outputs, whole_vectors(op.target.channels));
    }
    for (size_t& buffer : buffers) buffer = take(buffer);
    transformed = take(rows * inputs);
    row_scales = take(rows);
    products = take(rows * outputs);
    centres = take(MAX_BATCH * centre);
    tile_rows = take(rows);
  }

  void make_room(const Tensor& tensor) {
    size_t rows = tensor.per_point ? 16 * tiles : MAX_BATCH;
    buffers.resize(std::max<size_t>(buffers.size(), tensor.buffer + 1));
    buffers[tensor.buffer] = std::max(buffers[tensor.buffer], rows * tensor.stride);
  }

  // Reserve the next part. It gets slack, since a vector load may run past its end.
  size_t take(size_t size) {
    return std::exchange(floats, floats + whole_vectors(size) + 2 * MAX_LANES);
  }
};

// The activations of one batch. Each concurrent caller has a Workspace of its own.
struct Workspace {
  Pages memory;
  std::vector<float*> buffers;
  int* tile_rows;
  Context context{};

  Workspace(const Layout& layout, Blocking blocking) : memory(layout.floats) {
    float* start = memory.all().data;
    for (size_t offset : layout.buffers) buffers.push_back(start + offset);
    tile_rows = reinterpret_cast<int*>(start + layout.tile_rows);
    context.l1_bytes = cache_bytes(1) * blocking.l1_percent / 100;
    context.l2_bytes = cache_bytes(2) * blocking.l2_percent / 100;
    context.buffers = buffers.data();
    context.transformed = start + layout.transformed;
    context.row_scales = start + layout.row_scales;
    context.products = start + layout.products;
    context.centres = start + layout.centres;
  }

  void reshape(int count, int width, int height) {
    if (count == context.count && width == context.width && height == context.height) return;
    context.count = count, context.width = width, context.height = height;
    context.tiling = plan_tiles(count, width, height, tile_rows);
  }

  // Call `copy(row in the buffer, its offset in the caller's array, bytes)` for each row.
  template <class Copy>
  void each_row(const Tensor& tensor, int first_position, const Copy& copy) const {
    size_t rows = tensor.per_point ? context.width * context.height : 1;
    for (size_t row = 0; row < rows * context.count; row++)
      copy(buffers[tensor.buffer] + row * tensor.stride + tensor.first,
           (first_position * rows + row) * tensor.channels, tensor.channels * sizeof(float));
  }
};

double rough_multiply_adds(const Operation& op, const Context& context) {
  int points = op.target.per_point ? context.width * context.height : 1;
  int depth = op.kind == ATTENTION ? 2 * points : op.source.channels * op.size + 3 * op.hidden;
  return 1.0 * context.count * points * op.target.channels * depth;
}

// An operation at one precision, and where its packed weights start.
struct Step {
  Operation op;
  size_t index, offset;
};

// The program at the precisions for a search's leaves, and at those for its roots. An operation
// with the same precision in both has one copy of its weights. `distinct` lists each copy once.
struct StepLists {
  std::vector<Step> leaves, roots, distinct;
  size_t floats = 0;

  // The leaves' weights lie in the order of their use, so that prefetching crosses operations.
  StepLists(const Program& program, const KernelSet& kernels) {
    auto add = [&](size_t index, Precision precision) {
      Step step{program.operations[index], index, floats};
      step.op.precision = precision;
      floats += kernels.packed_floats(step.op);
      return distinct.emplace_back(step);
    };
    const std::vector<Operation>& ops = program.operations;
    for (size_t i = 0; i < ops.size(); i++) leaves.push_back(add(i, ops[i].leaf_precision));
    for (size_t i = 0; i < ops.size(); i++)
      roots.push_back(ops[i].precision == ops[i].leaf_precision ? leaves[i]
                                                                : add(i, ops[i].precision));
  }
};

class PooledRunner final : public Runner {
 public:
  PooledRunner(Program given, const KernelSet& kernels, int threads)
      : program(padded(std::move(given))),
        kernels(kernels),
        step_lists(program, kernels),
        weights(step_lists.floats),
        pool(threads, scratch_floats(program)) {
    Layout layout(program);
    for (int i = 0; i < threads; i++) workspaces.emplace_back(layout, program.blocking);
    Task pack = [](const void* argument, int i, Scratch scratch) {
      auto& self = *static_cast<const PooledRunner*>(argument);
      const Step& step = self.step_lists.distinct[i];
      self.kernels.pack(step.op, self.program.arrays[step.index], self.packed(step), scratch);
    };
    FlushDenormals flush;
    CallerSlot& slot = pool.acquire();
    pool.run_shared(slot, static_cast<int>(step_lists.distinct.size()), pack, this);
    pool.release(slot);
  }

  void run(int count, int width, int height, bool leaves, const float* const* inputs,
           float* const* outputs, Profile* profile) noexcept override {
    FlushDenormals flush;
    CallerSlot& slot = pool.acquire();
    Workspace& space = workspaces[slot.index];
    space.context.slot = &slot;
    space.context.profile = profile;
    // Split the positions into the fewest batches that fit, of nearly equal size.
    int batches = (count - 1) / batch_size(width, height) + 1;
    for (int first = 0; first < count; first += space.context.count) {
      space.reshape((count - first) / batches--, width, height);
      for (size_t i = 0; i < program.inputs.size(); i++)
        space.each_row(program.inputs[i], first, [&](float* row, size_t at, size_t bytes) {
          memcpy(row, inputs[i] + at, bytes);
        });
      run_steps(leaves ? step_lists.leaves : step_lists.roots, space.context);
      for (size_t i = 0; i < program.outputs.size(); i++)
        space.each_row(program.outputs[i], first, [&](float* row, size_t at, size_t bytes) {
          memcpy(outputs[i] + at, row, bytes);
        });
    }
    pool.release(slot);
  }

  int batch_size(int width, int height) const noexcept override {
    int tiles = TiledAxis(width).tiles * TiledAxis(height).tiles;
    return std::clamp(program.blocking.batch_tiles / tiles, 1, MAX_BATCH);
  }

  void limit_threads(int threads) noexcept override { pool.limit(threads); }

  double peak_rate(Precision precision) noexcept override {
    CallerSlot& slot = pool.acquire();
    double best = 0;
    for (double end_s = now_s() + 0.2, start_s; (start_s = now_s()) < end_s;) {
      double multiply_adds = 0;
      while (now_s() < start_s + 0.01)
        multiply_adds += kernels.run_peak_kernel(precision, slot.scratch.all());
      best = std::max(best, multiply_adds / (now_s() - start_s));
    }
    pool.release(slot);
    return best;
  }

 private:
  const Program program;
  const KernelSet& kernels;
  const StepLists step_lists;
  const Pages weights;
  std::deque<Workspace> workspaces;  // One for each CallerSlot.
  ThreadPool pool;

  float* packed(const Step& step) const { return weights.all().data + step.offset; }

  void run_steps(const std::vector<Step>& steps, Context& context) {
    if (context.profile) context.profile->last_lap_s = now_s();
    for (const Step& step : steps) {
      double shares = rough_multiply_adds(step.op, context) / LEAST_SHARED_MULTIPLY_ADDS;
      bool alone = context.profile || shares < 2;
      context.threads =
          alone ? 1
                : static_cast<int>(std::min<double>(shares, pool.threads_available(*context.slot)));
      kernels.run(step.op, packed(step), context);
    }
  }
};

}  // namespace

void record_lap(Profile& profile, Stage stage, double multiply_adds) {
  double time_s = now_s();
  profile.seconds[stage] += time_s - std::exchange(profile.last_lap_s, time_s);
  profile.multiply_adds[stage] += multiply_adds;
}

Runner* make_runner(Program program, const KernelSet& kernels, int threads) {
  return new PooledRunner(std::move(program), kernels, threads);
}

}  // namespace katacy
