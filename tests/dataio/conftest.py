import pytest

from katacy.dataio.records import read_record


@pytest.fixture(scope="session")
def load(tmp_path_factory):
    """Read a record from a file with this text or these bytes."""
    folder = tmp_path_factory.mktemp("records")

    def load(content, name="game.sgf"):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_record(folder / name)

    return load
