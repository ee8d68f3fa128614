from typing import final

@final
class BatchBuffer: ...
