"""`katacy makerows`: training rows from game records."""

from pathlib import Path

from katacy.command.ending import interrupt_on_sigterm
from katacy.command.flags import FlagParser
from katacy.core.settings.schema import Mode
from katacy.engine.configuration import read_settings
from katacy.selfplay.conversion import convert_records
from katacy.selfplay.store import Store


def run(arguments: list[str]) -> None:
    parser = FlagParser("makerows", "Make a training row of each move in some game records.")
    parser.add_argument(
        "records", help="SGF, GIB, NGF or UGF files, or folders", type=Path, nargs="+"
    )
    parser.add("output", "gets data/", type=Path, required=True, metavar="FOLDER")
    parser.add_config_flags()
    flags = parser.read(arguments)
    settings = read_settings(Mode.MAKEROWS, flags.config, flags.override_config)
    interrupt_on_sigterm()
    store = Store(flags.output, settings)
    skipped = convert_records(flags.records, store, settings)
    print(f"{store.rows:,} rows from {store.games:,} games in {flags.output}; skipped {skipped}")
