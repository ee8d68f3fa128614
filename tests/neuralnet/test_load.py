import numpy as np
import pytest
from outside import network_file
from random_network import Maker, write_random_network

from katacy.core.errors import KatacyError
from katacy.core.machine import usable_cores
from katacy.engine.catalog import STARTER
from katacy.kernels.cpu.binding import instruction_sets
from katacy.neuralnet.backends.load import load_backend
from katacy.neuralnet.backends.options import BackendOptions
from katacy.neuralnet.format.reader import read_network
from katacy.neuralnet.program.lowering import lower
from katacy.neuralnet.program.reference import run_reference


def check_against_reference(path, precision, tolerance):
    make, backend = Maker(0), load_backend(path, BackendOptions("cpu", cpu_precision=precision))
    inputs = [make.normal(3, 6, 9, 22) > 1, make.normal(3, 19) / 4]
    inputs += [make.normal(3, 192)] * backend.info.uses_metadata
    wanted = run_reference(lower(read_network(path)), inputs)
    for got, want in zip(backend.evaluate(*inputs), wanted, strict=True):
        np.testing.assert_allclose(got, want, rtol=0, atol=tolerance * np.abs(want).max())
    assert backend.description.endswith(precision)


@pytest.mark.parametrize(("precision", "tolerance"), [("fp32", 2e-5), ("int16", 2e-3)])
@pytest.mark.parametrize(
    "options", [{"version": 8}, {"version": 15, "human": True}, {"version": 17, "head_size": 3}]
)
def test_the_backend_matches_the_reference(tmp_path, options, precision, tolerance):
    path = write_random_network(tmp_path / "net.bin.gz", **options)
    check_against_reference(path, precision, tolerance)


def test_the_starter_matches_the_reference():
    check_against_reference(STARTER, "fp32", 1e-4)


@pytest.mark.parametrize("name", ["g170", "b7c96h3", "b7c96h6"])
def test_trained_networks_match_the_reference(name):
    check_against_reference(network_file(name), "fp32", 1e-4)


def test_threads_stay_within_the_usable_cores(tmp_path):
    backend = load_backend(
        write_random_network(tmp_path / "net.bin.gz"), BackendOptions("cpu", threads=10_000)
    )
    assert backend.callers == usable_cores()
    backend.threads = 1
    assert backend.callers == 1
    backend.threads = 10_000
    assert backend.callers == usable_cores()


def test_an_instruction_set_that_the_cpu_lacks_is_refused(tmp_path):
    lacking = "sse2" if "neon" in instruction_sets() else "neon"
    with pytest.raises(KatacyError, match=f"lacks {lacking}: set cpuInstructionSet to auto"):
        load_backend(write_random_network(tmp_path / "n"), BackendOptions(instruction_set=lacking))
