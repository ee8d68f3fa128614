"""Runs a match from the command line to its summary."""

import time
from contextlib import closing

from katacy.command.ending import interrupt_on_sigterm
from katacy.core.folders import held_lock, make_folder
from katacy.engine.configuration import notify
from katacy.play.match import standings
from katacy.play.match.journal import Journal
from katacy.play.match.plan import Fixture, Plan, read_plan
from katacy.play.match.tables import Tables


def run(arguments: list[str]) -> None:
    plan = read_plan(arguments)
    make_folder(plan.output)
    busy = f"another match is running in {plan.output}: wait for it, or choose another -output"
    with held_lock(plan.output / ".lock", busy):
        _resume(plan, Journal(plan))


def _resume(plan: Plan, journal: Journal) -> None:
    played = {record.fixture for record in journal.records}
    fixtures = [fixture for fixture in plan.fixtures() if fixture not in played]
    if played:
        print(f"Resuming after {len(played)} games")
    interrupt_on_sigterm()
    try:
        if fixtures and not standings.is_decided(journal.records, plan):
            _play(plan, journal, fixtures)
    except KeyboardInterrupt:
        print("\nInterrupted. The same command resumes the match.")
        raise
    finally:
        if journal.records:
            print(f"\n{standings.summary(journal.records, plan)}")


def _play(plan: Plan, journal: Journal, fixtures: list[Fixture]) -> None:
    total = len(journal.records) + len(fixtures)
    names = [entrant.name for entrant in plan.entrants]
    with closing(Tables(plan, journal)) as tables:
        notify(tables.notices())
        print(f"Playing {len(fixtures)} games into {plan.output}")
        start_s = time.monotonic()
        for count, (record, sgf) in enumerate(tables.play(fixtures), 1):
            journal.add(record, sgf)
            left_min = (time.monotonic() - start_s) / count * (len(fixtures) - count) / 60
            pairing = sorted((record.black, record.white), key=names.index)
            standing = standings.describe_pairing(journal.records, *pairing)
            print(f"[{len(journal.records)}/{total}] {standings.describe_game(record)}")
            print(f"  {standing}; {left_min:.0f} min left")
            if standings.is_decided(journal.records, plan):
                return
