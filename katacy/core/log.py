"""Where a command's messages go.

Modules write to `logging.getLogger(__name__)`. A warning is a notice, which always reaches stderr.
An info line goes to the log file, and to stderr with `logToStderr`. Clients parse stderr, so no
message of a healthy run holds `error`, `exception`, `already` or ` -> `.
"""

import logging
import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from katacy.core.files import reason
from katacy.core.settings import Settings

_log = logging.getLogger("katacy")


class _TimestampFormatter(logging.Formatter):
    """Puts the time before every line, so that no client mistakes a logged reply for a real one."""

    def format(self, record: logging.LogRecord) -> str:
        stamp = self.formatTime(record, "%Y-%m-%d %H:%M:%S%z")
        return "\n".join(f"{stamp}: {line}" for line in super().format(record).split("\n"))


class _LogFile(logging.FileHandler):
    """A log file that, if a write fails, gives one notice and removes itself."""

    def __init__(self, path: Path, log: logging.Logger, notify: Callable[[str], object]) -> None:
        super().__init__(path, encoding="utf-8", errors="replace")
        self._log, self._notify = log, notify

    def handleError(self, record: logging.LogRecord) -> None:
        fault = sys.exception()
        assert isinstance(fault, Exception)
        self._log.removeHandler(self)
        with suppress(OSError):
            self.close()
        self._notify(_unwritable_notice(self.baseFilename, fault))


def start_logging(settings: Settings) -> None:
    """Direct the package's messages as `settings` say. Python's warnings go to the file only."""
    logging.raiseExceptions = False
    notices = logging.StreamHandler(sys.stderr)
    notices.setLevel(logging.WARNING)
    _log.handlers = [notices]
    file = add_log_handlers(_log, settings, _log.warning)
    warnings = logging.getLogger("py.warnings")
    warnings.handlers, warnings.propagate = [file or logging.NullHandler()], False
    logging.captureWarnings(True)


def add_log_handlers(
    log: logging.Logger, settings: Settings, notify: Callable[[str], object]
) -> logging.Handler | None:
    """Send `log` to the file and stderr as `settings` say, and return the file's handler.

    `notify` is told if the file cannot be written.
    """
    log.setLevel(logging.INFO)
    log.propagate = False
    if settings["logToStderr"]:
        details = logging.StreamHandler(sys.stderr)
        details.addFilter(lambda record: record.levelno < logging.WARNING)
        details.setFormatter(_TimestampFormatter())
        log.addHandler(details)
    if (path := _log_path(settings)) is None:
        return None
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = _LogFile(path, log, notify)
    except (OSError, ValueError) as fault:
        notify(_unwritable_notice(str(path), fault))
        return None
    file.setFormatter(_TimestampFormatter())
    log.addHandler(file)
    return file


def _log_path(settings: Settings) -> Path | None:
    name = f"{time.strftime('%Y%m%d-%H%M%S')}-{os.getpid()}.log"
    if settings["logFile"]:
        return Path(settings["logFile"])
    if settings["logDirDated"]:
        return Path(settings["logDirDated"], time.strftime("%Y%m%d"), name)
    return Path(settings["logDir"], name) if settings["logDir"] else None


def _unwritable_notice(path: str, fault: Exception) -> str:
    return f"Going on without the log file {path}: {reason(fault)}"
