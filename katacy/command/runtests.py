"""`katacy runtests`: checks an installation in a few seconds, with only what it installs."""

import time

from katacy.api.installation import installation_checks
from katacy.command.ending import exit_now
from katacy.command.flags import FlagParser
from katacy.core.progress import show_progress
from katacy.protocols.identity import BANNER


def run(arguments: list[str]) -> None:
    FlagParser("runtests", "Check this installation, on every usable backend.").read(arguments)
    print(BANNER)
    began_s, failures = time.monotonic(), 0
    for name, check in installation_checks():
        show_progress(f"Checking {name}")
        try:
            check()
            line = f"  ok      {name}"
        except Exception as fault:
            line = f"  FAILED  {name}: {fault}"
            failures += 1
        show_progress()
        print(line)
    if failures:
        print(f"{failures} failed. Reinstall katacy; for a GPU, update its driver.")
        exit_now(1)
    print(f"All passed, in {time.monotonic() - began_s:.1f} s")
