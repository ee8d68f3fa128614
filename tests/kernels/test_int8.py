"""int8 on every set that has it, and the compact int16 route that serves its roots."""

import numpy as np
import pytest
from int8_cases import (
    EXTREME,
    ORDINARY,
    build_case,
    hard_directions,
    in_a_transformer,
    mixed_product,
)
from kernel_cases import CASES, attention, check_outputs, convolution, feed_forward
from kernel_cases import build_case as build_int16_case
from kernel_runners import run_kernels, set_parameters

from katacy.kernels.cpu.binding import has_int8, instruction_sets
from katacy.neuralnet.backends.cpu.encoding import fits_int8
from katacy.neuralnet.program.operations import Attention, Convolution
from katacy.neuralnet.program.reference import run_reference

WITHOUT_INT8 = ["sse2", "neon"]
int8_sets = pytest.mark.parametrize("kernels", set_parameters(WITHOUT_INT8))


def run(kernels, program, inputs, precision="int8", **options):
    assert all(map(fits_int8, program.operations))
    return run_kernels(kernels, program, inputs, precision, **options)[0]


def is_winograd(op):
    return isinstance(op, Convolution) and len(op.weights) == 3 and not op.sparse


def rms(values):
    return np.sqrt(np.mean(np.square(values, dtype=np.float64)))


def check_close(got, want, op, name=""):
    """Bound the noise, and then each error, which is where a misplaced row or column shows."""
    noise, largest = (0.1, 0.15) if is_winograd(op) else (0.02, 0.03)
    assert np.isfinite(got).all(), name
    assert rms(got - want) <= noise * rms(want), name
    np.testing.assert_allclose(got, want, rtol=0, atol=largest * np.abs(want).max(), err_msg=name)


def test_the_sets_that_have_int8_say_so():
    assert all(has_int8(name) == (name not in WITHOUT_INT8) for name in instruction_sets())


@int8_sets
@pytest.mark.parametrize("name", ORDINARY | EXTREME)
def test_int8_matches_the_reference(name, kernels):
    program, inputs, want = build_case(name)
    check_close(run(kernels, program, inputs), want, program.operations[0], name)


def small_cases(count):
    board = (count, 5, 7)
    yield convolution(1, board, 96, 21)
    yield convolution(3, board, 96, 21)
    yield attention(board, 2, 1, 32, 16)
    yield feed_forward(board, 64, 96)


@int8_sets
def test_leaves_are_in_int8_and_roots_in_int16(kernels):
    for program, inputs in small_cases(1):
        want = run_reference(program, inputs)[0]
        root = run(kernels, program, inputs, leaves=False)
        np.testing.assert_array_equal(root, run(kernels, program, inputs, "int16"))
        assert rms(run(kernels, program, inputs) - want) > 10 * rms(root - want)


@int8_sets
def test_mixed_values_under_half_a_step_vanish(kernels):
    """This also shows that `mixed_product` gives the kernels the rows that it is meant to."""
    row, column = np.full((1, 128), 0.45 / 127), np.ones((1, 128))
    row[0, 0], column[0, 0] = 1, 0
    program, inputs = mixed_product(1, row, column)
    want = run_reference(program, inputs)[0]
    assert np.ptp(run(kernels, program, inputs)) < 1e-3 * np.ptp(want)


@int8_sets
@pytest.mark.parametrize(
    ("size", "channels", "transformer"),
    [(1, 128, False), (1, 128, True), (1, 16384, True), (3, 128, False), (3, 384, False)],
)
def test_parallel_rows_and_columns_overflow_no_sum(size, channels, transformer, kernels):
    rows = hard_directions(channels)[: 2 if channels == 16384 else None]  # That is for 32 bits.
    program, inputs = mixed_product(size, rows, np.concatenate([rows, -rows]))
    if transformer:
        program, inputs = in_a_transformer(program, inputs)
    got, want = run(kernels, program, inputs), run_reference(program, inputs)[0]
    for index in range(len(rows)):
        parallel = np.s_[index, ..., index :: len(rows)]
        limit = 0.03 * np.abs(want[parallel]).max()
        np.testing.assert_allclose(got[parallel], want[parallel], rtol=0, atol=limit)


@int8_sets
@pytest.mark.parametrize("key_size", [32, 64])
def test_parallel_keys_and_queries_overflow_no_sum(key_size, kernels):
    rows = hard_directions(key_size)
    program, (x,) = attention((len(rows), 3, 5), 1, 1, key_size, 16, rotates=False)
    rows *= key_size**0.25 / np.linalg.norm(rows, axis=1, keepdims=True)
    for part in (x[..., :key_size], x[..., key_size : 2 * key_size]):
        part[:] = 2 * part[..., :1] * rows[:, None, None]
    check_close(run(kernels, program, [x]), run_reference(program, [x])[0], program.operations[0])


@int8_sets
@pytest.mark.filterwarnings("ignore:invalid value")
def test_nan_reaches_its_outputs_and_no_other_position(kernels):
    for program, (x,) in small_cases(2):
        clean = run(kernels, program, [x])
        # A query, a key and a value; or the first and last channels.
        for channel in (0, 70, -1) if isinstance(program.operations[0], Attention) else (0, -1):
            poisoned = x.copy()
            poisoned[0, 1, 4, channel] = np.nan
            reached = np.isnan(run_reference(program, [poisoned])[0])
            got = run(kernels, program, [poisoned])
            assert reached.any()
            assert np.isnan(got[reached]).all(), (type(program.operations[0]), channel)
            np.testing.assert_array_equal(got[1], clean[1])


@int8_sets
def test_a_position_gets_the_same_bits_in_any_batch(kernels):
    for program, (x,) in small_cases(11):
        together = run(kernels, program, [x])
        for index in (0, 4, 10):
            alone = run(kernels, program, [x[index : index + 1]])
            np.testing.assert_array_equal(alone[0], together[index])


@int8_sets
@pytest.mark.parametrize("name", [name for name in ORDINARY if "19, 19" in name])
def test_splitting_across_threads_changes_no_bit(name, kernels):
    program, inputs, _ = build_case(name)
    alone = run(kernels, program, inputs)
    for threads in (2, 3, 7):
        np.testing.assert_array_equal(run(kernels, program, inputs, threads=threads), alone)


@pytest.mark.parametrize("kernels", set_parameters())
def test_compact_winograd_weights_are_as_good_as_int16(kernels):
    names = [name for name in CASES if any(map(is_winograd, build_int16_case(name)[0].operations))]
    assert len(names) > 20
    for name in names:
        program, inputs, _ = build_int16_case(name)
        check_outputs(name, "int16", run_kernels(kernels, program, inputs, "compact"))


@pytest.mark.parametrize("kernels", set_parameters())
def test_compact_weights_take_their_own_route_to_the_same_bits_on_any_threads(kernels):
    program, inputs = convolution(3, (1, 13, 13), 75, 70)
    alone = run_kernels(kernels, program, inputs, "compact")[0]
    assert not np.array_equal(alone, run_kernels(kernels, program, inputs, "int16")[0])
    for threads in (2, 7):
        shared = run_kernels(kernels, program, inputs, "compact", threads=threads)[0]
        np.testing.assert_array_equal(shared, alone)
