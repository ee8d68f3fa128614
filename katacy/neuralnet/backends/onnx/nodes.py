"""Collects the nodes and constants of an ONNX graph."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from onnx import NodeProto, TensorProto, helper, numpy_helper

Name = str
"""The name of a tensor in the graph."""


class Nodes:
    """A graph under construction, whose numbers are all in fp16 or all in fp32."""

    def __init__(self, half: bool) -> None:
        self.nodes: list[NodeProto] = []
        self.constants: list[TensorProto] = []
        self._dtype = np.float16 if half else np.float32

    def add(self, operator: str, *operands: Name | ArrayLike, **attributes: Any) -> Name:
        """Append a node, and return its output. An operand that is no name becomes a constant."""
        inputs = [one if isinstance(one, str) else self._floats(one) for one in operands]
        name = f"{operator}_{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, inputs, [name], name, **attributes))
        return name

    def name_last(self, name: Name) -> None:
        """Rename the output of the last node, which nothing has read yet."""
        self.nodes[-1].output[0] = name

    def times(self, x: Name, factor: float) -> Name:
        return x if factor == 1 else self.add("Mul", x, factor)

    def reshape(self, x: Name, *shape: int) -> Name:
        """Give each position of the batch this shape."""
        return self.add("Reshape", x, self._integers([-1, *shape]))

    def transpose(self, x: Name, *order: int) -> Name:
        return self.add("Transpose", x, perm=order)

    def slice(self, x: Name, axis: int, first: int, count: int) -> Name:
        bounds = [first], [first + count], [axis], [1]
        return self.add("Slice", x, *map(self._integers, bounds))

    def _floats(self, values: ArrayLike) -> Name:
        return self.constant(np.asarray(values, self._dtype))

    def _integers(self, values: Sequence[int]) -> Name:
        return self.constant(np.asarray(values, np.int64))

    def constant(self, array: NDArray[Any]) -> Name:
        """A constant that keeps the array's type."""
        name = f"constant_{len(self.constants)}"
        self.constants.append(numpy_helper.from_array(array, name))
        return name
