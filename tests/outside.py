"""Test material that lives outside the project, in `../shared` or `$KATACY_SHARED`."""

import os
from pathlib import Path

import pytest

SHARED = Path(os.environ.get("KATACY_SHARED", Path(__file__).resolve().parents[2] / "shared"))


def unavailable(reason):
    """Skip the test, except in CI, which must have everything."""
    if os.environ.get("KATACY_NO_SKIPS"):
        pytest.fail(reason)
    pytest.skip(reason)


def shared_file(pattern):
    """The first file that matches `pattern` in the shared folder."""
    for path in sorted(SHARED.glob(pattern)):
        return path
    unavailable(f"needs {pattern} from the shared test material (set KATACY_SHARED)")


def network_file(prefix):
    return shared_file(f"networks/{prefix}*.bin.gz")
