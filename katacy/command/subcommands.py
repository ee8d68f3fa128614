"""The subcommands. Each is a module here with `run(arguments)`, imported when it is asked for."""

from typing import NamedTuple


class Subcommand(NamedTuple):
    summary: str
    example: str = ""
    """Its arguments in a typical use."""


_GATEKEEPER_FOLDERS = "-test-models-dir new -accepted-models-dir good -rejected-models-dir bad"

SUBCOMMANDS = {
    "review": Subcommand("find a game's mistakes, and write a page about it", "game.sgf -time 60"),
    "play": Subcommand("play a game in the terminal", "-boardsize 13 -handicap 4"),
    "download": Subcommand("list or fetch KataGo's strong networks", "b10"),
    "gtp": Subcommand(
        "play and analyse over the Go Text Protocol", "-override-config maxTime=2,rules=japanese"
    ),
    "analysis": Subcommand("answer JSON queries, many positions at a time", "-config analysis"),
    "benchmark": Subcommand("measure the search's speed, and recommend a thread count", "-v 400"),
    "tune": Subcommand("find the fastest backend and kernels for a network", "-time 60"),
    "genconfig": Subcommand("measure this machine, and write a config", "-output new.cfg -yes"),
    "devices": Subcommand("list the GPUs and the CPU, or check and time every backend"),
    "match": Subcommand(
        "play games between networks, settings and other GTP engines",
        "-output results -boardsize 9 -player new -model net.bin.gz -player old -model starter",
    ),
    "loop": Subcommand("train a network by self-play, all in one command", "run -minutes 10"),
    "selfplay": Subcommand(
        "play games against itself, and save training rows", "-output made -games 100"
    ),
    "makerows": Subcommand("make training rows from game records", "games -output made"),
    "train": Subcommand(
        "train or distil a network on rows", "-data made/data -output student -samples 100000"
    ),
    "export": Subcommand(
        "write a checkpoint as a network file, or a network as ONNX",
        "-model student -output student.bin.gz",
    ),
    "gatekeeper": Subcommand(
        "accept or reject new networks by a match", f"{_GATEKEEPER_FOLDERS} -sgf-output-dir tests"
    ),
    "testgpuerror": Subcommand("compare the chosen backend and precision with fp32", "-quick"),
    "runtests": Subcommand("check this installation, on every usable backend"),
    "version": Subcommand("print the version"),
}
