"""Reads the client's lines, and turns each into an action, a query to schedule, or an error."""

import codecs
import io
import json
import logging
from collections.abc import Callable
from itertools import islice
from typing import Any, TextIO

from katacy import __version__
from katacy.core.files import encoding_of
from katacy.core.settings import Settings, find_setting
from katacy.engine.loading import LoadedEngine
from katacy.protocols.analysis.fields import FieldError, Fields
from katacy.protocols.analysis.output import Output
from katacy.protocols.analysis.query import FIELDS, read_query
from katacy.protocols.analysis.scheduler import Scheduler
from katacy.protocols.identity import KATAGO_VERSION

MAX_LINE_CHARACTERS = 2**23
_MAX_WARNINGS = 20
_UNDECODED = "\udcff"
"""Stands for bytes that are not text. Valid input never decodes to a lone surrogate."""
_NOT_TEXT = "a query must be in UTF-8, but this one has other bytes"
_log = logging.getLogger(__name__)

Request = dict[str, Any]


def open_input(descriptor: int) -> TextIO:
    """Open the input as text. It waits for the first bytes, which show whether it is UTF-16."""
    source = open(descriptor, "rb", closefd=False)  # noqa: SIM115
    codecs.register_error("katacy_mark", _mark_undecoded)
    return io.TextIOWrapper(source, encoding_of(source.peek()), errors="katacy_mark")


def _mark_undecoded(fault: UnicodeError) -> tuple[str, int]:
    assert isinstance(fault, UnicodeDecodeError)
    return _UNDECODED, fault.end


class RequestReader:
    """Answers actions and bad requests itself, and submits each query to the scheduler."""

    def __init__(
        self, engine: LoadedEngine, settings: Settings, scheduler: Scheduler, output: Output
    ) -> None:
        self._engine, self._settings = engine, settings
        self._scheduler, self._output = scheduler, output
        self._actions: dict[str, Callable[[Request], None]] = {
            "query_version": self._query_version,
            "query_models": self._query_models,
            "clear_cache": self._clear_cache,
            "terminate": self._terminate,
            "terminate_all": self._terminate,
        }

    def read(self, source: TextIO) -> None:
        """Handle each line, and return at the end of the input."""
        while line := source.readline(MAX_LINE_CHARACTERS + 1):
            self._output.wait_for_room()
            if len(line) > MAX_LINE_CHARACTERS:
                self._refuse(f"a line may have at most {MAX_LINE_CHARACTERS} characters", line)
                while line and not line.endswith("\n"):
                    line = source.readline(MAX_LINE_CHARACTERS)
            elif line := line.lstrip("\ufeff").strip():
                if self._settings["logAllRequests"]:
                    _log.info("Request: %s", line)
                self._handle(line)

    def _handle(self, line: str) -> None:
        try:
            request = json.loads(line)
        except (ValueError, RecursionError) as fault:
            cause = f"a query must be valid JSON on one line ({fault})"
            self._refuse(_NOT_TEXT if _UNDECODED in line else cause, line)
            return
        if not isinstance(request, dict) or not isinstance(request.get("id"), str):
            self._refuse('a query must be a JSON object with a string "id"', line)
            return
        if _UNDECODED in line:
            self._refuse(_NOT_TEXT, line, None if _UNDECODED in request["id"] else request["id"])
            return
        try:
            if request.get("action") is None:
                self._analyze(request)
            else:
                self._act(request)
        except FieldError as fault:
            self._output.send({"id": request["id"], "field": fault.field, "error": str(fault)})

    def _refuse(self, cause: str, line: str, id: str | None = None) -> None:
        error = {"error": f"{cause}: {line:.200}".replace(_UNDECODED, "\ufffd")}
        self._output.send(error if id is None else {"id": id} | error)

    def _analyze(self, request: Request) -> None:
        def warn(field: str, message: str) -> None:
            self._output.send({"id": request["id"], "field": field, "warning": message})

        query = read_query(request["id"], Fields(request), self._settings, self._engine, warn)
        if self._settings["warnUnusedFields"]:
            for field in islice((key for key in request if key not in FIELDS), _MAX_WARNINGS):
                remedy = (
                    "it belongs in overrideSettings" if find_setting(field) else "is it a typo?"
                )
                warn(field, f"Ignoring this unknown field: {remedy}")
        self._scheduler.submit(query)

    def _act(self, request: Request) -> None:
        fields, wanted = Fields(request), "one of " + ", ".join(self._actions)
        if (name := fields.typed("action", wanted, str)) not in self._actions:
            raise fields.refusal("action", wanted)
        for field, value in request.items():
            try:
                json.dumps([[value]], allow_nan=False)  # The reply repeats the request.
            except (ValueError, RecursionError):
                raise fields.refusal(field, "plain JSON, with finite numbers") from None
        self._actions[name](request)

    def _query_version(self, request: Request) -> None:
        versions = {"version": KATAGO_VERSION, "katacyVersion": __version__}
        self._output.send(request | versions | {"git_hash": "<omitted>"})

    def _query_models(self, request: Request) -> None:
        self._output.send(request | {"models": self._engine.describe(self._settings)})

    def _clear_cache(self, request: Request) -> None:
        self._engine.evaluator.clear_cache()
        self._output.send(request)

    def _terminate(self, request: Request) -> None:
        fields = Fields(request)
        target = turns = None
        if request["action"] == "terminate":
            target = fields.typed("terminateId", "the id of a query", str)
        if "turnNumbers" in fields:
            turns = set(fields.integers("turnNumbers", -(2**31), 2**31))
        self._scheduler.terminate(target, turns)
        self._output.send(request)
