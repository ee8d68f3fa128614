"""Figures for TensorBoard."""

import logging
import time
from collections.abc import Mapping
from pathlib import Path

from tensorboardX.event_file_writer import EventsWriter
from tensorboardX.proto.event_pb2 import Event
from tensorboardX.proto.summary_pb2 import Summary

from katacy.core.files import reason

_log = logging.getLogger(__name__)


class TensorBoardLog:
    """An events file in a run's folder.

    Unlike `SummaryWriter`, it writes on the caller's thread, so that it can catch a full disk. It
    then gives one notice and writes no more, and training goes on.
    """

    def __init__(self, folder: Path) -> None:
        self._prefix = folder.resolve() / "events"
        self._writer: EventsWriter | None = None
        self._has_failed = False

    def add(self, samples: int, figures: Mapping[str, float]) -> None:
        """Record the figures, with `samples` as their step."""
        if self._has_failed:
            return
        values = [
            Summary.Value(tag=name.replace(" ", "_"), simple_value=value)
            for name, value in figures.items()
        ]
        try:
            if self._writer is None:
                self._writer = EventsWriter(str(self._prefix))
            self._writer.write_event(
                Event(wall_time=time.time(), step=samples, summary=Summary(value=values))
            )
            self._writer.flush()
        except OSError as fault:
            self._has_failed = True
            _log.warning("Going on without TensorBoard's logs: %s", reason(fault))
