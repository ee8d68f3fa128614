"""The name under which a checkpoint stores each of a network's arrays.

The strings here are part of the checkpoint's format, and never change. They are spelled out,
rather than taken from the fields in `layers`, so that those can be renamed or reordered freely.
A new kind of layer gets new names.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from torch import Tensor

from katacy.neuralnet.format import layers

GLOBALS_MATRIX = "trunk/globals_matrix"
BLOCKS_PREFIX = "trunk/blocks/"


def named_arrays(network: layers.Network) -> dict[str, Any]:
    """Each array or tensor of `network` by its name, such as `trunk/blocks/0/first_norm/scale`."""
    return dict(_arrays_under("", network))


def _arrays_under(path: str, part: object) -> Iterator[tuple[str, Any]]:
    if isinstance(part, np.ndarray | Tensor):
        yield path.removeprefix("/"), part
    else:
        for name, child in _children(part).items():
            yield from _arrays_under(f"{path}/{name}", child)


def _children(part: object) -> dict[str, object]:
    """The members of `part` that can hold arrays, by their stored names."""
    match part:
        case tuple():
            return {str(index): member for index, member in enumerate(part)}
        case layers.Network():
            return {"trunk": part.trunk, "policy": part.policy, "value": part.value}
        case layers.Trunk():
            return {
                "planes_conv": part.planes_conv,
                "globals_matrix": part.globals_matrix,
                "metadata": part.metadata,
                "blocks": part.blocks,
                "norm": part.norm,
            }
        case layers.PolicyHead():
            return {
                "conv": part.conv,
                "pooling": part.pooling,
                "norm": part.norm,
                "output": part.output,
                "pass_hidden": part.pass_hidden,
                "pass_output": part.pass_output,
            }
        case layers.ValueHead():
            return {
                "conv": part.conv,
                "norm": part.norm,
                "hidden": part.hidden,
                "outcome": part.outcome,
                "score": part.score,
                "ownership": part.ownership,
            }
    return _layer_children(part)


def _layer_children(part: object) -> dict[str, object]:
    match part:
        case layers.ConvBlock():
            return {
                "first_norm": part.first_norm,
                "first_conv": part.first_conv,
                "last_norm": part.last_norm,
                "last_conv": part.last_conv,
                "pooling": part.pooling,
                "inner": part.inner,
            }
        case layers.AttentionBlock():
            return {
                "norm": part.norm,
                "query": part.query,
                "key": part.key,
                "value": part.value,
                "output": part.output,
                "rotary": part.rotary,
            }
        case layers.FeedForwardBlock():
            return {"norm": part.norm, "up": part.up, "gate": part.gate, "down": part.down}
        case layers.PoolingBranch():
            return {"conv": part.conv, "norm": part.norm, "projection": part.projection}
        case layers.MetadataEncoder():
            return {"hidden": part.hidden, "output": part.output}
        case layers.BatchNorm() | layers.RmsNorm():
            return {"scale": part.scale, "shift": part.shift}
        case layers.Dense():
            return {"weights": part.weights, "bias": part.bias}
    return {}  # An absent member, or the fixed base of a rotary encoding.
