"""`python -m katacy`."""

from katacy.command.cli import main

main()
