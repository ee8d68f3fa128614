"""What the kernels share: storage, norms and activations. Arithmetic is in fp32."""

import triton
import triton.language as tl

from katacy.kernels import plan

ALIGNMENT = tl.constexpr(plan.ALIGNMENT)
HALF_UNIT = tl.constexpr(float(plan.HALF_UNIT))
RELU, MISH, SILU = map(tl.constexpr, (1, 2, 3))  # The numbers of `layers.Activation`.


@triton.jit
def widen(stored: tl.tensor) -> tl.tensor:
    """Convert a buffer's contents to fp32, undoing the division of fp16 values by HALF_UNIT."""
    return stored.to(tl.float32) * (HALF_UNIT if stored.dtype == tl.float16 else 1.0)


@triton.jit
def narrow(x: tl.tensor, buffer: tl.tensor) -> tl.tensor:
    """The inverse of `widen`: convert fp32 values to the form in which `buffer` stores them."""
    kind: tl.constexpr = buffer.dtype.element_ty
    return (x * (1 / HALF_UNIT if kind == tl.float16 else 1.0)).to(kind)


@triton.jit
def silu(x: tl.tensor) -> tl.tensor:
    return x / (1 + tl.exp(tl.minimum(-x, 80.0)))


@triton.jit
def activate(x: tl.tensor, ACTIVATION: tl.constexpr) -> tl.tensor:
    """Apply an activation. NaN passes through, so that an overflow is seen in the outputs."""
    if ACTIVATION == RELU:
        x = tl.where(x < 0, 0.0, x)
    elif ACTIVATION == MISH:  # Mish: tanh(log(1 + e)) is n / (n + 2), where n is e (e + 2).
        e = tl.exp(tl.minimum(x, 20.0))
        n = e * (e + 2)
        x = x * (n / (n + 2))
    elif ACTIVATION == SILU:
        x = silu(x)
    return x


@triton.jit
def apply_norm(
    x: tl.tensor, norm: tl.tensor, channel: tl.tensor, STRIDE: tl.constexpr, KIND: tl.constexpr
) -> tl.tensor:
    """Scale, shift and activate the columns of `x`. `norm` is [2, STRIDE]."""
    scale = tl.load(norm + channel, channel < STRIDE, 0.0)
    shift = tl.load(norm + STRIDE + channel, channel < STRIDE, 0.0)
    return activate(x * scale[None, :] + shift[None, :], KIND)
