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


class Board:
    """It writes on the caller's thread, where a full disk costs one notice and the logs alone."""

    def __init__(self, folder: Path) -> None:
        self._prefix, self._writer, self._has_failed = folder.resolve() / "events", None, False

    def add(self, samples: int, figures: Mapping[str, float]) -> None:
        values = [
            Summary.Value(tag=k.replace(" ", "_"), simple_value=v) for k, v in figures.items()
        ]
        try:
            if not self._has_failed:
                self._writer = writer = self._writer or EventsWriter(str(self._prefix))
                writer.write_event(
                    Event(wall_time=time.time(), step=samples, summary=Summary(value=values))
                )
                writer.flush()
        except OSError as fault:
            self._has_failed = True
            _log.warning("Going on without TensorBoard's logs: %s", reason(fault))
