"""Measure a search on ONNX Runtime's CPU provider, in turns with a bare session of the same graph.

The bare session runs at each of several batch sizes, and its best one counts.
"""

import argparse
import time

from evaluation_rate import Benchmark, Work

from katacy.core.machine import usable_cores
from katacy.core.settings import Settings
from katacy.engine.catalog import find_network
from katacy.neuralnet.backends.onnx.graph import INPUTS, build_model
from katacy.neuralnet.backends.onnx.providers import OnnxDevice
from katacy.neuralnet.backends.onnx.sessions import Session, open_session
from katacy.neuralnet.backends.probes import probe_inputs
from katacy.neuralnet.format.layers import Floats
from katacy.neuralnet.format.reader import read_network
from katacy.neuralnet.program.lowering import lower

SIDE = 19
BATCH_SIZES = (1, 4, 8, 16, 32)


def run_bare(session: Session, inputs: list[Floats], seconds: float) -> Work:
    feed = dict(zip(INPUTS, inputs, strict=False))
    session.run(None, feed)
    evaluations, began_s, began_cpu_s = 0, time.perf_counter(), time.process_time()
    while not evaluations or time.perf_counter() < began_s + seconds:
        session.run(None, feed)
        evaluations += len(inputs[0])
    return Work(evaluations, time.perf_counter() - began_s, time.process_time() - began_cpu_s)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("--seconds", type=float, default=4, help="for each side of a round")
    parser.add_argument("--rounds", type=int, default=5)
    flags = parser.parse_args()
    model = find_network(flags.model)
    network = read_network(model)
    graph = build_model(lower(network), SIDE, SIDE).SerializeToString()
    session = open_session(graph, OnnxDevice("cpu", 0, "CPU", is_gpu=False), {}, usable_cores())
    settings = Settings({"backend": "onnx", "onnxProvider": "cpu"})
    benchmark = Benchmark(model, settings, (SIDE, SIDE))
    searched, bare = Work(), {size: Work() for size in BATCH_SIZES}
    for _ in range(flags.rounds):
        for size, work in bare.items():
            inputs = probe_inputs(network.info, size, SIDE, SIDE)
            work.add(run_bare(session, inputs, flags.seconds / len(bare)))
        searched.add(benchmark.run(flags.seconds))
    for size, work in bare.items():
        print(f"Bare, in batches of {size}: {work}")
    best = max(bare.values(), key=lambda work: work.evaluations / work.seconds)
    print(f"The search's share of the best bare rate: {searched.compared_with(best)}")


if __name__ == "__main__":
    main()
