"""What the user may type in `play`."""

import re
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from running import katacy

from katacy.core.errors import KatacyError
from katacy.dataio.records import read_record
from katacy.game.vertex import COLUMN_LETTERS
from katacy.protocols.terminal.entry import Entry, read_entry


@given(
    column=st.sampled_from(COLUMN_LETTERS),
    row=st.integers(1, 25),
    gap=st.sampled_from(["", " ", "  ", "\t", "-", ", ", ".", "\u00a0", "\u3000"]),
    form=st.sampled_from(["{0}{1}{2}", " {0}{1}{2}\r", "{2}{1}{0}", "\ufeff{0}{1}{2}"]),
    case=st.sampled_from([str.lower, str.upper]),
)
def test_a_move_is_read_however_it_is_spaced(column, row, gap, form, case):
    assert read_entry(case(form.format(column, gap, row))) == Entry("move", f"{column}{row}")


@given(
    word=st.sampled_from(["q", "Q", "r", "quit", "exit", "resign", "undo"]),
    rest=st.from_regex(r"[ a-z,(-]{0,3}\d[ 0-9a-z)]{0,3}", fullmatch=True),
)
def test_nothing_with_a_digit_ends_or_undoes_a_game(word, rest):
    with suppress(KatacyError):
        assert read_entry(f"{word} {rest}").command == "move"


@pytest.mark.parametrize(
    ("line", "entry"),
    [
        ("\uff31\uff11\uff16", Entry("move", "Q16")),
        ("(3, 15)", Entry("move", "(3, 15)")),
        ("Q l6", Entry("move", "Q l6")),
        ("q sixteen", Entry("move", "q sixteen")),
        ("PASS", Entry("move", "pass")),
        ("q", Entry("quit")),
        ("Exit", Entry("quit")),
        ("quit now", Entry("quit")),
        ('Save\t"My  Game 2" ', Entry("save", "My  Game 2")),
        (" ", Entry("")),
    ],
)
def test_commands_and_odd_moves(line, entry):
    assert read_entry(line) == entry


def test_a_move_with_a_space_is_played_and_one_visit_gives_hints(tmp_path):
    lines = "Q 16\nresign 4\ni 5\nhint\nsave kept\nq\n"
    output = katacy("play", "-visits", 1, stdin=lines, cwd=tmp_path).stdout
    record = read_record(tmp_path / "kept.sgf")
    assert record.moves[0].vertex == (15, 3) and record.root.get("RE") is None
    assert "Type resign alone" in output and "no column I" in output
    hints = re.findall(r"^[abc]: ([A-T]\d+), (win rate \d+%, lead \S+)", output, re.MULTILINE)
    assert len({move for move, _ in hints}) == 3 and len({values for _, values in hints}) > 1
