from typing import final

from katacy.search.task_queue import TaskQueue

@final
class Worker:
    def __init__(self, queue: TaskQueue) -> None: ...
    def run(self) -> None: ...
