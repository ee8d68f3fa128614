// All kernels, compiled once for each instruction set. The macro KERNEL_SET names the result.
//
// Each kernel is a struct with three parts. Its constructor takes pointers into the packed weights
// from an Arena, `pack` fills them at load time, and `run` applies the operation to a batch. It
// owns nothing, so it is cheaply built anew for each call.
//
// To read ops/, start with product.h, the matrix kernel, and then linear.h and winograd/.
#include "ops/attention.h"
#include "ops/direct.h"
#include "ops/linear.h"
#include "ops/pooling.h"
#include "ops/winograd/convolution.h"
#ifdef HAS_INT8
#include "ops/int8_attention.h"
#include "ops/int8_linear.h"
#endif

namespace katacy {
namespace {

#ifdef HAS_INT8
constexpr Precision NARROWEST = INT8;
#else
constexpr Precision NARROWEST = INT16;
#endif

template <template <Precision> class Kernel, class Use>
void with_precision(const Operation& op, Arena& arena, const Use& use) {
  switch (op.precision) {
    case FP32: return use(Kernel<FP32>(op, arena));
    case INT16: return use(Kernel<INT16>(op, arena));
    case INT8: return use(Kernel<NARROWEST>(op, arena));
  }
}

// Build the operation's kernel over `packed`, and pass it to `use`. Returns the floats that it
// takes.
template <class Use>
size_t with_kernel(const Operation& op, float* packed, const Use& use) {
  Arena arena{{packed, SIZE_MAX}};
  if (op.kind == POOLING)
    use(Pooling(op, arena));
  else if (op.kind == BOARD_NORM)
    use(BoardNorm(op, arena));
  else if (op.kind == ATTENTION)
    with_precision<Attention>(op, arena, use);
  else if (op.kind == FEED_FORWARD)
    with_precision<FeedForward>(op, arena, use);
  else if (op.size == 1)
    with_precision<Linear>(op, arena, use);
  else if (is_winograd(op))
    with_precision<Winograd>(op, arena, use);
  else
    use(Direct(op, arena));
  return arena.used;
}

size_t packed_floats(const Operation& op) {
  return with_kernel(op, nullptr, [](const auto&) {});
}

void pack(const Operation& op, const Arrays& arrays, float* packed, Scratch scratch) {
  with_kernel(op, packed, [&](const auto& kernel) { kernel.pack(arrays, Arena{scratch}); });
}

void run(const Operation& op, float* packed, const Context& context) {
  with_kernel(op, packed, [&](const auto& kernel) { kernel.run(context); });
}

double run_peak_kernel(Precision precision, Scratch scratch) {
  constexpr int DEPTH = 4096 / PANEL_COLUMNS, ROWS = 1000 * TILE_ROWS;
  Arena arena{scratch};
  float *zeros = arena.take(ROWS), *out = arena.take(PANEL_COLUMNS);
  memset(zeros, 0, ROWS * sizeof(float));
  Product product{{zeros, 0}, zeros, zeros, DEPTH, {out, 0}};
  constexpr decltype(&multiply<FP32>) KERNELS[] = {multiply<FP32>, multiply<INT16>,
                                                   multiply<NARROWEST>};
  KERNELS[precision](product, ROWS, TILE_VECTORS);
  return 1.0 * (1 << precision) * ROWS * DEPTH * PANEL_COLUMNS;
}

}  // namespace

extern const KernelSet KERNEL_SET = {NARROWEST == INT8, packed_floats, pack, run, run_peak_kernel};

}  // namespace katacy
