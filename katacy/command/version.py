"""`katacy version`, and the identity that KataGo's clients look for."""

from katacy import __version__
from katacy.command.flags import FlagParser

KATAGO_VERSION = "1.17.2"
BANNER = f"katacy {__version__}, compatible with KataGo v{KATAGO_VERSION}"
GTP_NAME = "KataGo-compatible katacy"
GTP_VERSION = f"{KATAGO_VERSION}+katacy-{__version__}"


def run(arguments: list[str]) -> None:
    FlagParser("version", "Print the version.").read(arguments)
    print(BANNER)
