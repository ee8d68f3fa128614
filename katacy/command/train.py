"""`katacy train`: epochs over the newest rows, with a checkpoint and a network after each."""

from pathlib import Path

from katacy.command.flags import FlagParser, ranged
from katacy.core.extras import require
from katacy.core.settings import SCHEMA, SECTIONS, Settings
from katacy.core.settings.notices import notice
from katacy.core.settings.schema import Mode, Need
from katacy.dataio.row_files import Catalog
from katacy.engine.configuration import notify, notify_of_absent, read_settings


def run(arguments: list[str]) -> None:
    parser = FlagParser("train", "Train a network on rows. The same command resumes the run.")
    parser.add("data", "folders or files of .npz rows", type=Path, nargs="+", required=True)
    parser.add("output", "the run's folder", type=Path, required=True, metavar="FOLDER")
    parser.add("samples", "stop at this many rows in all (never)", type=ranged(int, 1))
    parser.add("export-dir", "gets each epoch's network (models/ in the run's)", type=Path)
    parser.add_training_flags()
    flags = parser.read(arguments)
    settings = read_settings(Mode.TRAIN, flags.config, flags.override_config)
    notify_of_absent(settings, {Need.SAMPLE_LIMIT: flags.samples})
    if not flags.teacher:
        _notify_of_backend_settings(settings)
    require("train")
    from katacy.trainer.ranks import Ranks
    from katacy.trainer.runs import open_training, sole_use, train_and_export

    ranks, catalog = Ranks(settings), Catalog(flags.data)
    export_folder = flags.export_dir or flags.output / "models"
    with sole_use(flags.output, ranks):
        training = open_training(
            flags.output, settings, ranks, model=flags.model, teacher=flags.teacher
        )
        train_and_export(training, catalog, ranks, export_folder, flags.samples)


def _notify_of_backend_settings(settings: Settings) -> None:
    """Name the settings that do nothing, since only a teacher runs on the engine's backends."""
    rows = (*SECTIONS["Backend"], SCHEMA["humanSLProfile"])
    chosen = (row.name for row in rows if settings[row.name] != row.default)
    if idle := [name for name in chosen if name not in settings.excused]:
        notify([notice(idle, "there is no -teacher (see trainDevice and trainPrecision)")])
