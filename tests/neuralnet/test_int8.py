"""Which evaluations run in int8, and the check that allows it."""

import functools
import json
from dataclasses import replace

import numpy as np
import pytest
from diagrams import play
from outside import network_file
from random_network import write_random_network
from running import katacy
from searching import SEEDED, empty_game, seeded

from katacy.kernels.cpu.binding import has_int8, instruction_sets
from katacy.neuralnet.backends.cpu import int8_guard
from katacy.neuralnet.backends.cpu import loading as cpu_loading
from katacy.neuralnet.backends.cpu.loading import CpuSetup
from katacy.neuralnet.backends.load import load_backend
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.backends.probes import difference, probe_inputs
from katacy.neuralnet.evaluator import Evaluator
from katacy.neuralnet.format.reader import read_network
from katacy.neuralnet.format.writer import encode_network
from katacy.neuralnet.program.lowering import lower
from katacy.neuralnet.request import root_request
from katacy.search.pool import SearchPool
from katacy.search.search import Search
from katacy.trainer.architectures import new_network

pytestmark = pytest.mark.skipif(not has_int8(instruction_sets()[0]), reason="this CPU has no int8")
PARTS = [frozenset({0, 1}), frozenset({2, 3}), frozenset({4, 5})]


@functools.cache
def untrained_network():
    """Random weights in a shape that int8 serves. The starter is too narrow for int8."""
    return new_network("b6c96", 0)


def backend_in(precision, trained=None):
    """A backend for the `trained` network of the shared material, or for the untrained one."""
    options = BackendOptions("cpu", cpu_precision=precision)
    if trained:
        return load_backend(network_file(trained), options)
    return load_backend("untrained", options, content=encode_network(untrained_network()))


def setup_of(program, precision="auto"):
    return CpuSetup.of(program, BackendOptions("cpu", cpu_precision=precision))


def position():
    return play(empty_game(), "E5 C4 G3")


@pytest.mark.parametrize("name", ["g170-b6", "b7c96h6"])
def test_only_leaves_run_in_int8(name):
    exact, tested = backend_in("fp32", name), backend_in("auto", name)
    assert tested.description.endswith("in int8, with roots in int16")
    inputs = probe_inputs(exact.info, 3, 9, 9)
    wanted = exact.evaluate(*inputs)
    root_error = difference(wanted, tested.evaluate(*inputs))
    assert root_error < 0.01
    assert 5 * root_error < difference(wanted, tested.evaluate(*inputs, leaves=True)) < 0.5


@pytest.mark.parametrize("precision", ["fp32", "int16"])
def test_other_precisions_treat_leaves_like_roots(precision):
    backend = backend_in(precision)
    inputs = probe_inputs(backend.info, 1, 9, 9)
    assert difference(backend.evaluate(*inputs), backend.evaluate(*inputs, leaves=True)) == 0


def test_a_leaf_that_becomes_the_root_is_evaluated_again_precisely():
    settings, game = seeded(nnRandomize=False, maxVisits=20), position()
    used, fresh = (Search(SearchPool(Evaluator(backend_in("int8"), settings))) for _ in range(2))
    game.play(game.player, used.run(game, settings).moves[0].move)
    np.testing.assert_array_equal(used.run(game, settings).policy, fresh.run(game, settings).policy)
    root, leaf = (
        fresh.evaluator.evaluate_many([game], settings, as_leaves=leaves)[0]
        for leaves in (False, True)
    )
    assert root_request(fresh.evaluator, game, settings).run_here()[0].white_lead == root.white_lead
    assert root.white_lead != leaf.white_lead


def test_a_search_gets_its_leaves_in_int8():
    settings, game = seeded(nnRandomize=False, maxVisits=2), position()
    evaluator = Evaluator(backend_in("int8"), settings)
    best = Search(SearchPool(evaluator)).run(game, settings).moves[0]
    game.play(game.player, best.move)
    root, leaf = (
        evaluator.evaluate_many([game], settings, as_leaves=leaves)[0] for leaves in (False, True)
    )
    assert best.values.lead == pytest.approx(leaf.white_lead, abs=1e-4)
    assert best.values.lead != pytest.approx(root.white_lead, abs=1e-4)


def test_a_second_network_never_runs_in_int8():
    human = Evaluator(backend_in("int8"), SEEDED, backend_in("int8")).human
    root, leaf = (human.evaluate_many([position()], SEEDED, as_leaves=x)[0] for x in (False, True))
    assert root.white_lead == leaf.white_lead


def test_int8_for_a_human_style_network_gets_a_notice(tmp_path, caplog):
    path = write_random_network(tmp_path / "human.bin.gz", 15, human=True, width=32)
    assert not load_backend(path, BackendOptions("cpu", cpu_precision="int8")).has_leaf_precision
    assert "Ignoring cpuPrecision=int8" in caplog.text


def test_roots_are_as_precise_from_untransformed_weights(monkeypatch):
    usual = backend_in("int8")
    monkeypatch.setattr(cpu_loading, "MOST_ROOT_WINOGRAD_BYTES", 0)
    compact, inputs = backend_in("int8"), probe_inputs(usual.info, 2, 19, 19)
    assert 0 < difference(usual.evaluate(*inputs), compact.evaluate(*inputs)) < 0.01


@pytest.mark.parametrize(
    ("shares", "kept"),
    [
        ([0.05] * 6, {0, 1, 2, 3, 4, 5}),
        ([0.05, 0.05, 0.4, 0.05, 0.05, 0.05], {0, 1, 4, 5}),
        ([0.2, 0.2, 0.1, 0.1, 0.3, 0.1], {2, 3}),
        ([0.05, 0.05, 0.05, 0.05, np.inf, 0.05], {0, 1, 2, 3}),
        ([0.25] * 6, set()),
    ],
)
def test_the_most_sensitive_parts_are_left_out(shares, kept):
    assert int8_guard.choose(PARTS, lambda chosen: sum(shares[i] for i in chosen)) == kept


def test_a_layer_that_int8_ruins_stays_in_int16(home):
    """A few channels are made far larger, and their weights as much smaller."""
    program = lower(read_network(network_file("g170-b6")))
    operations, index = list(program.operations), min(setup_of(program, "int8").in_int8)
    op, gains = operations[index], np.ones(96, np.float32)
    gains[::12] = 300
    before = replace(op.before, scale=op.before.scale * gains, shift=op.before.shift * gains)
    operations[index] = replace(op, before=before, weights=op.weights / gains[:, None])
    assert index in setup_of(program).in_int8
    setup = setup_of(replace(program, operations=tuple(operations)))
    assert setup.in_int8 and index not in setup.in_int8
    assert "of 12 layers" in setup.description


def verdict(int8, version=int8_guard.FORMAT_VERSION):
    return json.dumps({"version": version, "int8": int8})


@pytest.mark.parametrize(
    "damage", ["", "[]", verdict([9999]), verdict([2.0]), verdict(""), verdict([], version=99)]
)
def test_a_verdict_is_kept_and_a_damaged_one_is_made_again(home, damage):
    program = lower(untrained_network())
    allowed = setup_of(program).in_int8
    (path,) = (home / "int8").iterdir()
    path.write_text(verdict([min(allowed)]))
    assert setup_of(program).in_int8 == {min(allowed)}
    path.write_text(damage)
    assert setup_of(program).in_int8 == allowed


def test_a_network_that_differs_only_in_a_norm_gets_its_own_verdict(home):
    program = lower(untrained_network())
    *rest, last = program.operations[:3]
    last = replace(last, before=replace(last.before, shift=last.before.shift * np.nan))
    assert not setup_of(replace(program, operations=(*rest, last, *program.operations[3:]))).in_int8
    assert setup_of(program).in_int8


def test_a_tuning_made_without_int8_still_serves(home):
    network = untrained_network()
    setup = setup_of(lower(network), "int8")
    plain = replace(setup, in_int8=frozenset())
    plain.tuning_file.update({plain.key: plain.default_blocking | {"batch_tiles": 100}})
    assert setup.backend(network.info).runner.batch_size(19, 19) == 4


def test_a_cache_that_cannot_be_written_does_not_matter(home):
    home.write_text("a file")
    assert backend_in("auto").has_leaf_precision


def test_testgpuerror_shows_both_precisions():
    run = katacy("testgpuerror", "-model", network_file("g170-b6"), "-quick", "-boardsize", 9)
    leaves, roots = (line.split() for line in run.stdout.splitlines() if line.startswith("Policy"))
    rounded, between_symmetries, _ = map(float, leaves[3:])
    assert float(roots[3]) * 10 < rounded < between_symmetries / 2
    assert run.returncode == 0
