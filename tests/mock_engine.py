"""A GTP engine for tests: `mock_engine.py BEHAVIOR [FILE]`. It notes each start in FILE."""

import os
import sys
import time

behavior = sys.argv[1]
if sys.argv[2:]:
    with open(sys.argv[2], "a") as starts:
        print(os.getpid(), file=starts)
if behavior == "stillborn":
    sys.exit("no such network")

taken = []


def genmove():
    if behavior == "crash":
        os._exit(3)
    if behavior == "hang":
        time.sleep(600)
    while behavior == "flood":
        print("chatter")
    if behavior == "chatty":
        print("thinking...")
    if behavior == "illegal":
        return f"= {taken[0]}"
    if behavior == "one-stone" and "A1" not in taken:
        taken.append("A1")
        return "= a1"
    replies = {"nonsense": "= Z99", "refuse": "? I would rather not", "resign": "= Resign"}
    return replies.get(behavior, "= PASS")


for line in sys.stdin:
    name, *arguments = line.split()
    if name == "clear_board":
        taken.clear()
    if name == "play":
        taken.append(arguments[1])
    reply = genmove() if name == "genmove" else "= false" if name == "known_command" else "="
    print(reply, end="\r\n\r\n", flush=True)
