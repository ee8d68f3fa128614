import os

from katacy.dataio.folders import record_files
from katacy.dataio.records import read_record

NGF = "Game\n19\nw 1K\nb 2K\nsite\n0\n0\n6\n20200101\n5\nWhite wins\n1\nPMABBQQQQ\n"
RECORDS = {
    "a.UGI": b"[Header]\r[Data]\rQP,B1,1,0\r",
    "b.TXT": NGF.encode("utf-16"),
    "c": b"\xef\xbb\xbf(;B[aa])",
    "d.txt": b"Here is the game: (;B[aa])",
    "e.dat": b"\\HS\n\\HE\n\\GS\nSTO 0 2 1 3 3\n\\GE\n",
}
SKIPPED = {
    "f.zip": (b"PK", "unpack"),
    "g.sgf.bak": (b"(;B[aa])", "backup"),
    "h.html": (b"<p>(;B[aa])", "amid other text"),
    "i.gos": (b"\0\1\2", "not SGF, GIB, NGF or UGF"),
    "j.txt": (b"", "not SGF"),
}


def test_records_are_found_by_content_and_what_else_may_be_a_game_is_named(tmp_path):
    files = RECORDS | {name: content for name, (content, _) in SKIPPED.items()}
    for name in ("photo.JPG", ".hidden", "x.review.html", "x.review.json"):
        files[name] = b"(;B[aa])"
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    skipped = dict(SKIPPED)
    if hasattr(os, "mkfifo"):  # Windows has no pipes in folders.
        os.mkfifo(tmp_path / "pipe")
        skipped["pipe"] = (b"", "not a file")
    lines = []
    found = list(record_files([tmp_path], lines.append))
    assert {path.name: read_record(path).move_count for path in found} == dict.fromkeys(RECORDS, 1)
    for line, (name, (_, cause)) in zip(lines, skipped.items(), strict=True):
        assert line.startswith(f"Skipped {tmp_path / name}: ") and cause in line


def test_a_file_that_is_named_is_always_tried(tmp_path):
    lines, path = [], tmp_path / "game.sgf.bak"
    assert (list(record_files([path], lines.append)), lines) == ([path], [])
