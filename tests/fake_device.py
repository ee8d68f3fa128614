"""A GPU that computes with the NumPy reference, and can be made to misbehave."""

from katacy.neuralnet.format.reader import read_network
from katacy.neuralnet.program.lowering import lower
from katacy.neuralnet.program.reference import run_reference


class FakeGpu:
    """It is its own lane. `mischief` gets the outputs of each batch, and returns them."""

    index, rank, lanes, winograd, is_gpu = 0, 0, 2, False, True
    name, driver, memory_bytes = "Abacus", "1.0", 2**40

    def __init__(self, model, **facts):
        self.program, self.batches = lower(read_network(model)), 0
        self.mischief = lambda outputs: outputs
        vars(self).update(facts)

    def free_bytes(self):
        return self.memory_bytes

    def choices(self, launch):
        return {"down": (1, 2)}

    def open(self, plan, tuned, capacity, lanes):
        self.tuned = tuned
        return [self] * lanes

    def run(self, board, inputs):
        self.batches += 1
        outputs = run_reference(self.program, inputs)
        return self.mischief([one.astype("f").reshape(-1, one.shape[-1]) for one in outputs])
