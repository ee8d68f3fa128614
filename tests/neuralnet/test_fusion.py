from dataclasses import replace

import numpy as np
import pytest
from random_network import Maker, random_network

from katacy.kernels.plan import Buffer
from katacy.neuralnet.backends.gpu.planning import make_plan
from katacy.neuralnet.program.lowering import lower

MAKE = Maker(0)


def launches_of(*blocks):
    """Those between the first convolution and the heads."""
    network = random_network(15)
    network = replace(network, trunk=replace(network.trunk, blocks=blocks))
    launches = make_plan(lower(network), half=True, winograd=False).launches
    return launches[3:-8]


def test_a_residual_block_takes_two_launches_with_no_prologue():
    first, last = launches_of(MAKE.conv_block(3, 11, 7))
    assert first.arrays["before"] is None and last.arrays["before"] is None
    assert (first.shape["keeps_raw"], last.shape["accumulate"]) == (0, 1)


def test_a_pooling_block_takes_one_launch_more():
    launches = launches_of(MAKE.conv_block(3, 11, 6, pooling=MAKE.pooling(3, 11, 6)))
    assert [launch.kernel for launch in launches] == ["product", "pool", "product"]
    assert launches[2].arrays["before"] is None and launches[2].arrays["offset"] is None


def test_a_transformer_layer_takes_five_launches():
    launches = launches_of(MAKE.attention(11, 100.0), MAKE.feed_forward(11))
    assert [launch.kernel for launch in launches] == ["product", "attention", *["product"] * 3]
    assert launches[0].arrays["rotary"] is not None and launches[3].shape["gated"]


@pytest.mark.parametrize("winograd", [False, True])
@pytest.mark.parametrize("options", [{"version": 8}, {"version": 17, "head_size": 3, "seed": 1}])
def test_no_launch_writes_a_buffer_that_it_reads(options, winograd):
    plan = make_plan(lower(random_network(**options)), half=True, winograd=winograd)
    for launch in plan.launches:
        names = {k: a.name for k, a in launch.arrays.items() if isinstance(a, Buffer)}
        written = [names.pop(k) for k in ("target", "activated", "pooled") if k in names]
        assert len(set(written)) == len(written)
        assert not set(written) & set(names.values())


@pytest.mark.parametrize("half", [False, True])
def test_the_host_sends_the_planes_as_they_are_and_converts_no_input(half):
    plan = make_plan(lower(random_network(17, human=True)), half=half, winograd=False)
    assert [buffer.dtype for buffer in plan.inputs] == [np.float32] * 3
    planes = MAKE.normal(2, 3, 5, plan.inputs[0].channels)
    plan.inputs[0].encode(planes, staged := np.zeros(planes.size, np.float32))
    assert staged.tobytes() == planes.tobytes()
