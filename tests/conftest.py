"""Child processes must get the package that these tests import, not unbuilt source beside them."""

import os
from pathlib import Path

import katacy

_PATHS = [str(Path(katacy.__file__).parents[1]), os.environ.get("PYTHONPATH")]
os.environ |= {"PYTHONSAFEPATH": "1", "PYTHONPATH": os.pathsep.join(filter(None, _PATHS))}
