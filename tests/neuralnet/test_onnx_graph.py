"""The ONNX graph against the NumPy reference, in fp32 and with every value rounded to fp16."""

import numpy as np
import pytest
from gpu_cases import CASES, RAGGED, board_of, build_case, residual_block
from kernel_cases import pooling, whole_network
from training_rows import needs

from katacy.neuralnet.format.layers import Activation
from katacy.neuralnet.program.reference import run_reference


@pytest.fixture(autouse=True)
def _packages(monkeypatch):
    needs("onnx", "onnxruntime")
    from katacy.neuralnet.backends.onnx import graph

    # The case of a single operation can have more inputs than a network has.
    monkeypatch.setattr(graph, "INPUTS", (*graph.INPUTS, "fourth", "fifth"))


def model_for(program, inputs, **options):
    from katacy.neuralnet.backends.onnx.graph import build_model

    board = board_of(inputs) if program.inputs[0].per_point else (0, 1, 1)
    return build_model(program, *board[1:], **options)


def feed(model, inputs):
    names = [one.name for one in model.graph.input]
    return {name: np.asarray(array, np.float32) for name, array in zip(names, inputs, strict=True)}


def run_in_runtime(model, inputs):
    from katacy.neuralnet.backends.onnx.runtime import runtime

    session = runtime().InferenceSession(
        model.SerializeToString(), providers=["CPUExecutionProvider"]
    )
    return session.run(None, feed(model, inputs))


def run_in_fp16(model, inputs):
    """ONNX Runtime's CPU provider would compute an fp16 graph in fp32, and hide any overflow."""
    from onnx.reference import ReferenceEvaluator
    from onnx.reference.op_run import OpRun

    class LayerNormalization(OpRun):
        """In fp32 inside, as its default `stash_type` asks. ONNX's own reference omits that."""

        def _run(self, x, scale, shift, axis, epsilon, stash_type):
            centred = x.astype("f") - x.mean(axis, "f", keepdims=True)
            normed = centred / np.sqrt((centred**2).mean(axis, keepdims=True) + epsilon)
            return (normed.astype(x.dtype) * scale + shift,)

    class ReduceMean(OpRun):
        """With its sum in fp16, as on WebGPU."""

        def _run(self, x, axes, keepdims, **_):
            total = x.sum(tuple(axes), x.dtype, keepdims=bool(keepdims))
            return (total / x.dtype.type(x.size // total.size),)

    with np.errstate(over="ignore", invalid="ignore"):
        evaluator = ReferenceEvaluator(model, new_ops=[LayerNormalization, ReduceMean])
        return evaluator.run(None, feed(model, inputs))


def assert_close(got, wanted, tolerance):
    for one, right in zip(got, wanted, strict=True):
        assert one.dtype == np.float32 and np.isfinite(one).all()
        np.testing.assert_allclose(one, right, rtol=0, atol=tolerance * np.abs(right).max())


@pytest.mark.parametrize("name", CASES)
def test_an_operation_agrees_with_the_reference(name):
    program, inputs, wanted = build_case(name)
    assert_close(run_in_runtime(model_for(program, inputs), inputs), wanted, 2e-5)


@pytest.mark.parametrize("name", RAGGED)
def test_an_operation_stays_close_in_fp16(name):
    program, inputs, wanted = build_case(name)
    assert_close(run_in_fp16(model_for(program, inputs, half=True), inputs), wanted, 6e-3)


@pytest.mark.parametrize("activation", list(Activation))
def test_activations_beyond_fp16s_range_do_not_overflow(activation):
    program, inputs = residual_block((1, 5, 6), 19, 21, activation, 25_000)
    for op in program.operations[1:]:
        op.before.scale[:] = 1  # So that the activations are as large as the trunk.
    wanted = run_reference(program, inputs)
    assert np.abs(wanted[1]).max() > np.finfo(np.float16).max
    assert_close(run_in_fp16(model_for(program, inputs, half=True), inputs), wanted, 6e-3)


def test_a_mean_over_the_board_survives_sums_in_fp16():
    program, inputs = pooling((1, 19, 19), 4, Activation.IDENTITY, False)
    inputs = [np.full_like(inputs[0], 10_000)]
    got = run_in_fp16(model_for(program, inputs, half=True), inputs)
    assert_close(got, run_reference(program, inputs), 6e-3)


@pytest.mark.parametrize("seed", [0, 1])
def test_an_rms_norm_of_a_huge_trunk_does_not_overflow(seed):
    """The seed decides whether the last norm is of each point, or of the whole board."""
    program, inputs = whole_network((2, 4, 5), 17, seed=seed)
    inputs = [array * 3000 for array in inputs]
    got = run_in_fp16(model_for(program, inputs, half=True), inputs)
    assert_close(got, run_reference(program, inputs), 0.02)


@pytest.mark.parametrize("half", [False, True])
@pytest.mark.parametrize("version", range(8, 18))
def test_a_networks_graph_is_valid_and_keeps_to_what_every_provider_runs(version, half):
    import onnx

    from katacy.neuralnet.backends.onnx.graph import OPERATORS

    program, inputs = whole_network((3, 4, 5), version, human=version >= 15, seed=version % 2)
    model = model_for(program, inputs, batch=3, half=half)
    onnx.checker.check_model(model, full_check=True)
    assert {node.op_type for node in model.graph.node} <= OPERATORS
    casts = {node.input[0] for node in model.graph.node if node.op_type == "Cast"}
    assert casts.isdisjoint(one.name for one in model.graph.input)  # Core ML refuses those.
    values = onnx.shape_inference.infer_shapes(model, strict_mode=True).graph.value_info
    assert len(values) == len(model.graph.node) - len(model.graph.output)
    for value in values:
        sizes = [axis.dim_value for axis in value.type.tensor_type.shape.dim]
        assert 2 <= len(sizes) <= 4 and all(sizes), value
    assert_close(
        run_in_runtime(model, inputs), run_reference(program, inputs), 0.02 if half else 2e-5
    )
