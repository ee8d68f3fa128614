"""Time katacy and its peers in turn, and print a Markdown table.

    python tools/compare_speed.py --katago PATH --sizes 19,13,9 NETWORK...
    python tools/compare_speed.py --katago PATH --startup NETWORK...
    python tools/compare_speed.py --katacy OTHER/bin/katacy NETWORK...

All engines run their own `benchmark`, which clears the cache before each search. They search to
the same visits, since larger trees get more visits that need no evaluation. Each figure is the
median of its rounds. Run it on an idle machine.
"""

import argparse
import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from katacy.core.machine import usable_cores

# The keys without which KataGo does not start. katacy reads the same file.
CONFIG = """\
rules = chinese
logAllGTPCommunication = false
logSearchInfo = false
logToStderr = false
numSearchThreads = {threads}
"""
PILOT_VISITS = 16
FEWEST_VISITS = 100
"""With fewer, the root's evaluation, which KataGo does on one core, would weigh against it."""


@dataclass(frozen=True)
class Engine:
    """An executable that is timed, and its settings."""

    name: str
    command: list[str]
    threads: int
    config: Path
    overrides: list[str]

    def line(self, subcommand: str, network: Path, *overrides: str) -> list[str]:
        """The command line that runs one of its subcommands on a network."""
        line = [*self.command, subcommand, "-model", str(network), "-config", str(self.config)]
        if settings := ",".join([*self.overrides, *overrides]):
            line += ["-override-config", settings]
        return line

    def rates(self, network: Path, side: int, visits: int, positions: int) -> tuple[float, float]:
        """Visits and evaluations a second."""
        flags = f"-boardsize {side} -v {visits} -n {positions} -t {self.threads}"
        output = output_of([*self.line("benchmark", network), *flags.split()])
        if not (rates := re.findall(r"visits/s = ([\d.]+) nnEvals/s = ([\d.]+)", output)):
            sys.exit(f"{shlex.join(self.command)} printed no speed: {output[-300:]}")
        print(f"{self.name} {network.name} {flags}: {rates[-1]}", file=sys.stderr)
        return float(rates[-1][0]), float(rates[-1][1])

    def startup(self, network: Path) -> tuple[float, float]:
        """Seconds from launch to a move at one visit, and the peak resident memory in MB."""
        line, start_s = self.line("gtp", network, "maxVisits=1"), time.perf_counter()
        pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
        with subprocess.Popen(line, stdin=pipe, stdout=pipe, stderr=nowhere, text=True) as process:
            assert process.stdin and process.stdout
            print("genmove b", file=process.stdin, flush=True)
            reply = process.stdout.readline()
            seconds = time.perf_counter() - start_s
            process.stdin.close()
            peak = os.wait4(process.pid, 0)[2].ru_maxrss
        if not reply.startswith("="):
            sys.exit(f"no move from {shlex.join(line)}")
        return seconds, peak / (2**20 if sys.platform == "darwin" else 2**10)


def output_of(line: Sequence[str]) -> str:
    run = subprocess.run(line, capture_output=True, text=True, errors="replace")
    if run.returncode:
        sys.exit(f"{shlex.join(line)} failed: {run.stderr.strip()[-300:]}")
    return run.stdout


def print_row(*cells: str, header: bool = False) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)
    if header:
        print("|---|" + "--:|" * (len(cells) - 1))


def short_name(network: Path) -> str:
    return re.sub(r"-s\d+-d\d+", "", network.name.split(".")[0])


def compare_speed(engines: Sequence[Engine], flags: argparse.Namespace) -> None:
    titles = ["Network", "Board", "Visits", "katacy, visits/s"]
    titles += [title for peer in engines[1:] for title in (peer.name, "Ratio")] + ["Evaluations/s"]
    if flags.openvino:
        titles += ["OpenVINO", "Ratio"]
    if flags.peak:
        titles += ["Limit", "Share"]
    print_row(*titles, header=True)
    for network in flags.networks:
        # A short search by the first peer sets the visits, so that each takes about --seconds.
        first, points_per_s = flags.sizes[0], 0.0
        if not flags.visits:
            points_per_s = first**2 * engines[1].rates(network, first, PILOT_VISITS, 1)[0]
        for side in flags.sizes:
            visits = flags.visits or max(
                round(flags.seconds * points_per_s / side**2), FEWEST_VISITS
            )
            cells = speed_cells(engines, visits, network, side, flags)
            print_row(short_name(network), f"{side}x{side}", str(visits), *cells)


def speed_cells(
    engines: Sequence[Engine], visits: int, network: Path, side: int, flags: argparse.Namespace
) -> list[str]:
    """Time each engine in turn on one network and board, and return that row of the table."""
    rounds = [
        [engine.rates(network, side, visits, flags.positions) for engine in engines]
        for _ in range(flags.rounds)
    ]
    ours, *peers = (median(visits for visits, _ in turns) for turns in zip(*rounds, strict=True))
    evaluations = median(turn[0][1] for turn in rounds)
    cells = [f"{ours:.1f}"]
    for theirs in peers:
        cells += [f"{theirs:.1f}", f"{ours / theirs:.2f}x"]
    cells.append(f"{evaluations:.1f}")
    if flags.openvino and side == 19:
        rate = float(output_of([*shlex.split(flags.openvino), str(network)]).split()[-1])
        cells += [f"{rate:.1f}", f"{evaluations / rate:.2f}x"]
    elif flags.openvino:
        cells += ["", ""]
    work = next((gmac for part, gmac in flags.work if part in network.name), None)
    if flags.peak and work and side == 19:
        limit = usable_cores() * flags.peak / work
        cells += [f"{limit:.1f}", f"{evaluations / limit:.0%}"]
    elif flags.peak:
        cells += ["", ""]
    return cells


def compare_startup(engines: Sequence[Engine], flags: argparse.Namespace) -> None:
    peers = [peer.name for peer in engines[1:]]
    titles = ("katacy, s to a move", *peers, "katacy, peak MB", *peers)
    print_row("Network", *titles, header=True)
    for network in flags.networks:
        rounds = [[engine.startup(network) for engine in engines] for _ in range(flags.rounds)]
        runs = list(zip(*rounds, strict=True))
        seconds = [f"{median(run[0] for run in engine):.2f}" for engine in runs]
        memory = [f"{median(run[1] for run in engine):.0f}" for engine in runs]
        print_row(short_name(network), *seconds, *memory)


def sizes(text: str) -> list[int]:
    return [int(side) for side in text.split(",")]


def work(text: str) -> tuple[str, float]:
    part, gmac = text.split("=")
    return part, float(gmac)


def read_flags() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add, many = parser.add_argument, "append"
    add("networks", nargs="+", type=Path)
    add("--katago", metavar="COMMAND", help="KataGo's executable")
    add("--katacy", metavar="COMMAND", help="another katacy, such as an earlier release")
    add("--katago-threads", type=int, default=2 * usable_cores(), help="(twice the cores)")
    add("--override-config", action=many, default=[], metavar="K=V", help="for this katacy")
    add("--katago-override-config", action=many, default=[], metavar="K=V", help="for KataGo")
    add("--sizes", type=sizes, default=[19], help="board sizes, such as 19,13,9")
    add("--rounds", type=int, default=2, help="turns for each engine (2)")
    add("--positions", type=int, default=2, help="searches in a turn (2)")
    add("--seconds", type=float, default=3, help="the rough length of a peer's search (3)")
    add("--visits", type=int, help="or else this many visits")
    add("--openvino", metavar="COMMAND", help="prints positions/s at 19x19, given a network")
    add("--peak", type=float, metavar="GMAC/S", help="one core's peak rate, for the limit")
    add("--work", type=work, action=many, default=[], metavar="NAME=GMAC", help="as in b18=3.32")
    add("--startup", action="store_true", help="compare time to a first move, and memory")
    flags = parser.parse_args()
    if not (flags.katago or flags.katacy):
        parser.error("name a peer with --katago or --katacy")
    return flags


def main() -> None:
    flags = read_flags()
    ours = [sys.executable, "-P", "-m", "katacy"]
    sides = [("katacy", ours, usable_cores(), flags.override_config)]
    if flags.katago:
        command = shlex.split(flags.katago)
        sides.append(("KataGo", command, flags.katago_threads, flags.katago_override_config))
    if flags.katacy:
        sides.append(("Other katacy", shlex.split(flags.katacy), usable_cores(), []))
    with tempfile.TemporaryDirectory() as folder:
        engines = []
        for index, (name, command, threads, overrides) in enumerate(sides):
            config = Path(folder, f"{index}.cfg")
            config.write_text(CONFIG.format(threads=threads))
            engines.append(Engine(name, command, threads, config, overrides))
        try:
            (compare_startup if flags.startup else compare_speed)(engines, flags)
        except OSError as fault:
            sys.exit(f"cannot run an engine: {fault}")


if __name__ == "__main__":
    main()
