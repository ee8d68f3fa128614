"""`katacy version`: prints our version, and the version of KataGo that we are compatible with."""

from katacy.command.flags import FlagParser
from katacy.protocols.identity import BANNER


def run(arguments: list[str]) -> None:
    FlagParser("version", "Print the version.").read(arguments)
    print(BANNER)
