"""What `import katacy` offers."""

from katacy.api.engine import Engine
from katacy.api.position import Position
from katacy.api.results import Analysis, Candidate, Evaluations

__all__ = ["Analysis", "Candidate", "Engine", "Evaluations", "Position"]
