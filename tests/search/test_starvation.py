import threading
import time

from katacy.core.settings import Settings
from katacy.game.game import Game
from katacy.kernels.plan import Capacity
from katacy.neuralnet.backends.gpu.serving import start_backend
from katacy.neuralnet.backends.synthetic import SyntheticBackend
from katacy.neuralnet.evaluator import Evaluator
from katacy.neuralnet.request import raw_request
from katacy.search.pool import SearchPool


class Gpu:
    """Runs one batch at a time, slowly enough that the other stream always has one waiting."""

    def __init__(self):
        self.answers, self.running, self.widths = SyntheticBackend(), threading.Lock(), []

    def run(self, board, inputs):
        with self.running:
            time.sleep(0.003)
            self.widths.append(board.width)
            return [one.reshape(-1, one.shape[-1]) for one in self.answers.evaluate(*inputs)]


def test_full_batches_of_one_size_do_not_starve_a_lone_position_of_another():
    gpu, settings = Gpu(), Settings()
    evaluator = Evaluator(
        start_backend(gpu.answers.info, "mock", [gpu] * 2, Capacity(8), 60), settings
    )
    pool = SearchPool(evaluator)
    many = pool.evaluate(raw_request(evaluator, [Game(19)] * 600, settings))
    while len(gpu.widths) < 3:
        time.sleep(0.001)
    lone = pool.evaluate(raw_request(evaluator, [Game(7)], settings))
    batches_before = len(gpu.widths)
    many.result(), lone.result()
    assert gpu.widths.index(7) - batches_before < 25
