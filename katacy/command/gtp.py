"""`katacy gtp`. It must answer `name` quickly, so nothing here may import NumPy."""

import sys

from katacy.command.ending import end_on_sigterm, fail
from katacy.command.flags import FlagParser
from katacy.core.settings.schema import Mode
from katacy.engine.configuration import read_settings
from katacy.protocols.gtp.server import serve_gtp
from katacy.protocols.identity import GTP_VERSION


def run(arguments: list[str]) -> None:
    parser = FlagParser("gtp", "Play and analyse over the Go Text Protocol.")
    parser.add_engine_flags()
    parser.add_human_flag()
    parser.add("override-version", "the reply to `version`", default=GTP_VERSION, metavar="TEXT")
    flags = parser.read(arguments)
    end_on_sigterm()
    settings = read_settings(Mode.GTP, flags.config, flags.override_config)
    replies = sys.stdout
    sys.stdout = sys.stderr  # No library's print can reach the controller.
    serve_gtp(
        sys.stdin.buffer,
        replies.buffer,
        settings,
        model=flags.model,
        human_model=flags.human_model,
        version=flags.override_version,
        on_load_error=fail,
    )
