"""The names and versions by which KataGo's clients recognise an engine that they can drive."""

from katacy import __version__

KATAGO_VERSION = "1.17.2"
BANNER = f"katacy {__version__}, compatible with KataGo v{KATAGO_VERSION}"
GTP_NAME = "KataGo-compatible katacy"
GTP_VERSION = f"{KATAGO_VERSION}+katacy-{__version__}"
