from typing import final

@final
class LadderReader: ...
