from typing import final

@final
class Playouts: ...
