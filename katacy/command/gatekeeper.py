"""`katacy gatekeeper`: passes a new network on to self-play if it holds its own with the best."""

from pathlib import Path

from katacy.command.ending import interrupt_on_sigterm
from katacy.command.flags import FlagParser
from katacy.core.settings.schema import Mode
from katacy.engine.configuration import read_settings
from katacy.play.match.gating import Gatekeeper


def run(arguments: list[str]) -> None:
    parser = FlagParser("gatekeeper", "Test each new network against the last that was accepted.")
    for name, summary in (
        ("test-models-dir", "where new networks appear"),
        ("accepted-models-dir", "where self-play looks"),
        ("rejected-models-dir", "where the others go"),
        ("sgf-output-dir", "gets each match"),
    ):
        parser.add(name, summary, type=Path, required=True, metavar="FOLDER")
    parser.add("quit-if-no-nets-to-test", "do not wait for more", action="store_true")
    parser.add_config_flags()
    flags = parser.read(arguments)
    settings = read_settings(Mode.GATEKEEPER, flags.config, flags.override_config)
    gatekeeper = Gatekeeper(
        settings,
        new=flags.test_models_dir,
        accepted=flags.accepted_models_dir,
        rejected=flags.rejected_models_dir,
        matches=flags.sgf_output_dir,
    )
    interrupt_on_sigterm()
    for result in gatekeeper.test_all(wait_for_more=not flags.quit_if_no_nets_to_test):
        scoring = "" if result.score is None else f", scoring {result.score:.1%}"
        print(f"{'Accepted' if result.is_accepted else 'Rejected'} {result.name}{scoring}")
