"""Whose point of view reported values take."""

from dataclasses import dataclass

from katacy.core.settings import Settings
from katacy.game.vertex import Color, parse_color
from katacy.search.results.analysis import Values


@dataclass(frozen=True)
class Viewpoint:
    """Turns one player's values into those that `reportAnalysisWinratesAs` asks for."""

    player: Color
    """Whose the results are."""
    sign: int

    @classmethod
    def of(cls, settings: Settings, mover: Color) -> "Viewpoint":
        choice = settings["reportAnalysisWinratesAs"]
        player = mover if choice == "SIDETOMOVE" else parse_color(choice)
        return cls(player, 1 if player == mover else -1)

    def winrate(self, winrate: float) -> float:
        return winrate if self.sign > 0 else 1 - winrate

    def fields(self, values: Values) -> dict[str, float]:
        """Under KataGo's names, in the order of its GTP reports."""
        return {
            "utility": self.sign * values.utility,
            "winrate": self.winrate(values.winrate),
            "scoreMean": self.sign * values.lead,  # Older clients look for the lead here.
            "scoreStdev": values.score_stdev,
            "scoreLead": self.sign * values.lead,
            "scoreSelfplay": self.sign * values.score,
        }
