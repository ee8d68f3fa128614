"""Pipes behave alike on every system."""

import errno
import os
import subprocess
import sys

import pytest

from katacy.core.streams import reader_has_gone, writing_to

LOADING_WHILE_READING = """
import os, sys, time
from concurrent.futures import ThreadPoolExecutor
from katacy.core.streams import move_stdin

move_stdin()
line = ThreadPoolExecutor().submit(sys.stdin.readline)
time.sleep(0.2)
import numpy
print(os.read(0, 1), flush=True)
print(ascii(line.result()))
"""


def test_a_library_loads_while_a_thread_waits_for_input_and_takes_none_of_it():
    command, pipe = [sys.executable, "-c", LOADING_WHILE_READING], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, encoding="utf-8") as process:
        assert process.stdout.readline() == "b''\n"
        assert process.communicate("碁\n", timeout=60)[0] == ascii("碁\n") + "\n"


def test_a_closed_pipe_shows_without_a_write_and_breaks_one():
    source, sink = os.pipe()
    assert not reader_has_gone(sink)
    os.close(source)
    assert reader_has_gone(sink)
    with pytest.raises(BrokenPipeError), writing_to(sink):
        os.write(sink, b"x")
    os.close(sink)


def test_a_file_is_never_taken_for_a_closed_pipe(tmp_path):
    with (tmp_path / "file").open("wb") as file:
        assert not reader_has_gone(file.fileno())
        with pytest.raises(OSError, match="as it was"), writing_to(file.fileno()):
            raise OSError(errno.EINVAL, "as it was")
