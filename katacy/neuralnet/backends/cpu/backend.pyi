from typing import final

from katacy.kernels.cpu.binding import Runner
from katacy.neuralnet.backend import Backend
from katacy.neuralnet.info import NetworkInfo

@final
class CpuBackend(Backend):
    threads: int
    def __init__(
        self, info: NetworkInfo, runner: Runner, description: str, precision: str, threads: int
    ) -> None: ...
    @property
    def runner(self) -> Runner: ...
    @property
    def precision(self) -> str: ...
