import threading

import numpy as np
import pytest
from kernel_cases import (
    CASES,
    TOLERANCES,
    build_case,
    check_outputs,
    int16_operations,
    whole_network,
)

from katacy.kernels.cpu.binding import Runner, instruction_sets
from katacy.neuralnet.backends.cpu.encoding import encode_program


def make_runner(program, precision="fp32", instruction_set=None, threads=1, blocking=(36, 25, 50)):
    encoded = encode_program(program, int16_operations(program, precision))
    return Runner(*encoded, instruction_set or instruction_sets()[0], threads, *blocking)


@pytest.mark.parametrize("instruction_set", instruction_sets())
@pytest.mark.parametrize("precision", TOLERANCES)
@pytest.mark.parametrize("name", CASES)
def test_kernel_matches_the_reference(name, precision, instruction_set):
    program, inputs, _ = build_case(name)
    check_outputs(name, precision, make_runner(program, precision, instruction_set).run(inputs))


@pytest.mark.parametrize("precision", TOLERANCES)
@pytest.mark.parametrize("threads", [2, 3, 7])
def test_splitting_across_threads_changes_no_bit(precision, threads):
    for name in CASES:
        if "19, 19" in name or "25, 25" in name:
            program, inputs, _ = build_case(name)
            alone = make_runner(program, precision).run(inputs)
            shared = make_runner(program, precision, threads=threads).run(inputs)
            np.testing.assert_array_equal(shared[0], alone[0], err_msg=name)


@pytest.mark.parametrize("precision", TOLERANCES)
def test_a_position_gets_the_same_bits_in_any_batch(precision):
    program, inputs = whole_network((21, 5, 7), 17)
    runner = make_runner(program, precision)
    together = runner.run(inputs)
    for index in (0, 9, 20):
        alone = runner.run([array[index : index + 1] for array in inputs])
        for one, all_ in zip(alone, together, strict=True):
            np.testing.assert_array_equal(one[0], all_[index])


def test_more_callers_than_threads_get_their_own_answers():
    boards = [(1, 19, 19), (3, 9, 9), (2, 13, 7), (1, 25, 25), (7, 2, 2)]
    cases = [whole_network(board, 17, width=130) for board in boards]
    runner = make_runner(cases[0][0], "int16", threads=3)
    wanted = [runner.run(inputs)[0] for _, inputs in cases]
    matches = []

    def call(index):
        for _ in range(10 * (index + 1)):
            matches.append(np.array_equal(runner.run(cases[index][1])[0], wanted[index]))

    callers = [threading.Thread(target=call, args=[index]) for index in range(len(cases))]
    for caller in callers:
        caller.start()
    for caller in callers:
        caller.join()
    assert matches == [True] * 150


@pytest.mark.parametrize("precision", TOLERANCES)
def test_nan_reaches_the_outputs_and_does_not_linger(precision):
    program, inputs = whole_network((2, 7, 7), 17)
    runner = make_runner(program, precision)
    before = runner.run(inputs)
    poisoned = runner.run([inputs[0], inputs[1] * np.nan])
    assert all(np.isnan(output).all() for output in poisoned)
    for got, want in zip(runner.run(inputs), before, strict=True):
        np.testing.assert_array_equal(got, want)


def test_the_profile_counts_the_products():
    program, inputs, _ = build_case("convolution-3-(2, 19, 19)-96-150-2")
    seconds, multiply_adds = make_runner(program).profile(inputs)["Winograd products"]
    assert multiply_adds == pytest.approx(2 * 29 * 29 * 96 * 150)
    assert seconds > 0


@pytest.mark.parametrize("shape", [(1, 26, 3, 22), (0, 3, 3, 22), (1, 3, 3, 21)])
def test_inputs_of_a_wrong_shape_are_refused(shape):
    program, _ = whole_network((1, 3, 3), 8)
    with pytest.raises(ValueError, match=r"cannot run|must have shapes"):
        make_runner(program).run([np.zeros(shape), np.zeros((shape[0], 19))])
