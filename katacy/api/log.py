"""The log of one engine, which leaves the logging of the program around it alone."""

import logging
import warnings
import weakref

from katacy.api.results import Analysis
from katacy.core.log import add_log_handlers
from katacy.core.settings import Settings

_LOGGED_CANDIDATES = 5


class EngineLog:
    """Writes where `logFile`, `logDir`, `logDirDated` and `logToStderr` say, or nowhere."""

    def __init__(self, settings: Settings) -> None:
        self._logs_searches = settings["logSearchInfo"]
        self._log = logging.Logger("katacy")  # Not from `getLogger`, which all engines would share.
        self.close = weakref.finalize(self, _close, self._log)
        add_log_handlers(self._log, settings, warnings.warn)

    def note(self, message: str) -> None:
        self._log.info("%s", message)

    def note_search(self, analysis: Analysis) -> None:
        if self._logs_searches:
            best = analysis.candidates[:_LOGGED_CANDIDATES]
            self.note(
                f"Searched {analysis.visits} visits: Black's win rate {analysis.black_winrate:.1%},"
                f" lead {analysis.black_lead:+.1f};"
                + ",".join(f" {one.move} {one.visits}" for one in best)
            )


def _close(log: logging.Logger) -> None:
    for handler in list(log.handlers):
        log.removeHandler(handler)
        handler.close()
