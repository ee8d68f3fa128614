"""Drive `gtp` or `analysis` at random for a long time, checking every reply. For Linux.

It ends with an error at a crash, a hang, a lost or stray reply or an illegal move, and prints the
engine's memory, threads and open files as it goes.
"""

import argparse
import json
import queue
import random
import re
import subprocess
import sys
import threading
import time
from collections import Counter
from pathlib import Path
from typing import Any

from katacy import Position

TIMEOUT_S = 120
RULES = "chinese", "japanese", "tromp-taylor", "aga-button", "new-zealand", "stone-scoring"
SIDES = 2, 3, 5, 7, 9, 9, 13, 19, 25


def expect(holds: object, fault: str) -> None:
    """End the run with `fault` unless the condition holds."""
    if not holds:
        sys.exit(f"FAILED: {fault}")


class Client:
    """An engine's process, and the checks that both protocols share."""

    def __init__(self, command: list[str], seed: int) -> None:
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True)
        self.rng, self.counts = random.Random(seed), Counter[str]()
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        for line in self.process.stdout or ():
            self._lines.put(line.rstrip("\n"))
        self._lines.put(None)

    def write(self, line: str) -> None:
        print(line, file=self.process.stdin, flush=True)

    def read(self) -> str:
        try:
            line = self._lines.get(timeout=TIMEOUT_S)
        except queue.Empty:
            sys.exit("FAILED: the engine hangs, or has lost a reply")
        expect(line is not None, "the engine has ended")
        return line or ""

    def close_and_wait(self) -> None:
        """End the input, after which the engine must say nothing more and exit."""
        try:
            assert self.process.stdin
            self.process.stdin.close()
            expect(self.process.wait(TIMEOUT_S) == 0, "the engine ended badly")
        except subprocess.TimeoutExpired:
            sys.exit("FAILED: the engine does not end")
        expect((line := self._lines.get()) is None, f"a stray reply: {line}")

    def resource_usage(self) -> str:
        folder = Path(f"/proc/{self.process.pid}")
        status = dict(re.findall(r"(\w+):\s+(\d+)", (folder / "status").read_text()))
        files = len(list((folder / "fd").iterdir()))
        return f"{int(status['VmRSS']) / 1024:.0f} MB, {status['Threads']} threads, {files} files"

    def new_position(self) -> tuple[Position, str]:
        width, rules = self.rng.choice(SIDES), self.rng.choice(RULES)
        height = width if self.rng.random() < 0.8 else self.rng.choice(SIDES)
        return Position((width, height), rules=rules, komi=self.rng.randint(-9, 18) / 2), rules

    def check_moves(self, position: Position, moves: list[str]) -> None:
        illegal = set(moves) - set(position.legal_moves())
        expect(not illegal, f"{illegal} is illegal in {position.sgf()}")
        self.counts["moves checked"] += len(moves)

    def round(self) -> None:
        """Send one random series of requests, and check the replies."""
        raise NotImplementedError


class GtpClient(Client):
    """Plays random games, mixed with analysis, undo and changes of settings."""

    def ask(self, command: str, listen_s: float | None = None) -> str:
        """Send a command, and return its reply. With `listen_s`, interrupt it after that long."""
        self.counts["commands"] += 1
        self.write(f"{self.counts['commands']} {command}")
        if listen_s is not None:
            time.sleep(listen_s)
            self.write("")
            self.counts["interruptions"] += 1
        mark, *words = " ".join(iter(self.read, "")).split()
        expect(mark == f"={self.counts['commands']}", f"{command} got {mark} {words}")
        return " ".join(words)

    def round(self) -> None:
        (position, rules), rng = self.new_position(), self.rng
        self.ask("rectangular_boardsize {} {}".format(*position.size))
        for command in ("clear_board", f"kata-set-rules {rules}", f"komi {position.komi}"):
            self.ask(command)
        line = [position]
        while len(line) < 80 and not (now := line[-1]).is_over:
            kinds = ["genmove", "play", "analyze", "undo", "other"]
            (kind,) = rng.choices(kinds, [5, 4, 3, 1, 2])
            if kind == "genmove":
                self.check_moves(now, [move := self.ask(f"genmove {now.player}")])
                line.append(now.play(move))
            elif kind == "play":
                self.ask(f"play {now.player} {(move := rng.choice(now.legal_moves()))}")
                line.append(now.play(move))
            elif kind == "analyze":
                command = rng.choice(["kata-analyze", "kata-search_analyze_cancellable"])
                text = self.ask(f"{command} {now.player} 2 ownership true", rng.random() ** 4)
                self.check_moves(now, re.findall(r"info move (\S+)", text))
                expect("nan" not in text.lower(), f"NaN in {text}")
            elif kind == "undo" and len(line) > 1:
                self.ask("undo")
                line.pop()
            else:
                visits = f"kata-set-param maxVisits {rng.randint(1, 200)}"
                self.ask(rng.choice(["clear_cache", "final_score", "printsgf", visits]))
        self.counts["games"] += 1


class AnalysisClient(Client):
    """Sends overlapping queries, and terminates some of them at random moments."""

    def round(self) -> None:
        rng, positions = self.rng, dict[tuple[str, int], Position]()
        names = [f"q{self.counts['queries'] + n}" for n in range(rng.randint(1, 6))]
        endless = [name for name in names if rng.random() < 0.3]
        for name in names:
            positions |= self.query(name, 10**9 if name in endless else rng.randint(1, 100))
        time.sleep(rng.random() ** 4)
        actions = [{"action": "clear_cache"}] if rng.random() < 0.2 else []
        ended = {*endless, *(name for name in names if rng.random() < 0.2)}
        actions += [{"action": "terminate", "terminateId": name} for name in sorted(ended)]
        for action in actions:
            self.write(json.dumps({"id": "action", **action}))
        self.counts.update(queries=len(names), actions=len(actions), turns=len(positions))
        while positions or actions:
            reply: dict[str, Any] = json.loads(text := self.read())
            if reply.get("id") == "action":
                expect("error" not in reply, f"an action failed: {text:.300}")
                actions.pop()
                continue
            key = reply.get("id", ""), reply.get("turnNumber", -1)
            expect(key in positions and "NaN" not in text, f"a stray reply: {text:.300}")
            expect("rootInfo" in reply or key[0] in ended, f"no results in {text:.300}")
            self.check_moves(positions[key], [one["move"] for one in reply.get("moveInfos", ())])
            if not reply["isDuringSearch"]:
                del positions[key]

    def query(self, name: str, visits: int) -> dict[tuple[str, int], Position]:
        """Send a random query. Return the position that each reply is for, by id and turn."""
        (position, rules), rng = self.new_position(), self.rng
        for _ in range(rng.randrange(40)):
            if (later := position.play(rng.choice(position.legal_moves()))).is_over:
                break
            position = later
        line = list(position.history())
        turns = sorted(set(rng.choices(range(len(line)), k=3)))
        game = dict(zip(("boardXSize", "boardYSize"), position.size, strict=True))
        fields = {"rules": rules, "komi": position.komi, "moves": position.moves}
        fields |= {"analyzeTurns": turns, "maxVisits": visits, "priority": rng.randrange(3)}
        fields |= {"includeOwnership": rng.random() < 0.5, "reportDuringSearchEvery": 0.05}
        self.write(json.dumps({"id": name, **game, **fields}))
        return {(name, turn): line[turn] for turn in turns}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("engine", choices=["gtp", "analysis"])
    parser.add_argument("--minutes", type=float, default=45)
    parser.add_argument("--model", default="starter")
    parser.add_argument("--seed", type=int, default=0)
    flags = parser.parse_args()
    settings = "maxMemoryMB=40,maxVisits=50"
    if flags.engine == "gtp":
        settings += ",allowResignation=false,ponderingEnabled=true"
    command = [sys.executable, "-P", "-m", "katacy", flags.engine, "-model", flags.model]
    kind = GtpClient if flags.engine == "gtp" else AnalysisClient
    client = kind([*command, "-override-config", settings], flags.seed)
    began_s = time.monotonic()
    try:
        for part in range(1, 10):
            while not client.counts or time.monotonic() - began_s < flags.minutes * 60 * part / 9:
                client.round()
            print(
                f"{(time.monotonic() - began_s) / 60:5.1f} min: {client.resource_usage()}",
                flush=True,
            )
        client.close_and_wait()
    finally:
        client.process.kill()
    print("Passed:", ", ".join(f"{count:,} {name}" for name, count in client.counts.items()))


if __name__ == "__main__":
    main()
