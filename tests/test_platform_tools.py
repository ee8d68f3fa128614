"""The parts of the platform tools that need no download: their input, and the check of a wheel."""

import importlib
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

TOOLS = Path(__file__).parents[1] / "tools"
TAG = "macosx_11_0_arm64"


def mach_o(cpu_type=0x0100000C, version=0x000B0000):
    """A header, a UUID command, and the command that states the oldest macOS."""
    header = struct.pack("<8I", 0xFEEDFACF, cpu_type, 0, 8, 2, 48, 0, 0)
    return header + struct.pack("<2I16x", 0x1B, 24) + struct.pack("<6I", 0x32, 24, 1, version, 0, 0)


@pytest.fixture
def check(tmp_path, monkeypatch):
    """Checks a wheel of these modules, for a project with two .pyx files."""
    monkeypatch.syspath_prepend(TOOLS)
    macos = importlib.import_module("macos")
    monkeypatch.setattr(macos, "ROOT", tmp_path)
    for folder in ("katacy", "kernels"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "module.pyx").touch()

    def check(modules, tag=TAG):
        wheel = tmp_path / f"katacy-1-cp312-cp312-{tag}.whl"
        with zipfile.ZipFile(wheel, "w") as archive:
            for index, module in enumerate(modules):
                archive.writestr(f"{index}.so", module)
        return macos.check_wheel(wheel, TAG)

    return check


def test_a_whole_and_truthful_wheel_passes(check):
    assert check([mach_o(), mach_o()]) == 2


@pytest.mark.parametrize(
    ("modules", "tag", "words"),
    [
        ([mach_o()] * 2, "macosx_10_9_universal2", "should be tagged"),
        ([mach_o(), mach_o(cpu_type=0x01000007)], TAG, "is for macosx_11_0_x86_64"),
        ([mach_o(), mach_o(version=0x000D0300)], TAG, "is for macosx_13_3_arm64"),
        ([mach_o(), b"\x7fELF" + bytes(60)], TAG, "is for another system"),
        ([mach_o()], TAG, "1 modules for 2"),
    ],
    ids=["tag", "architecture", "version", "system", "missing"],
)
def test_any_other_wheel_fails(check, modules, tag, words):
    with pytest.raises(SystemExit, match=words):
        check(modules, tag)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("macos.py ppc", "invalid choice"),
        ("macos.py", "this needs micromamba"),
        ("python_versions.py three", "a version is like 3.13"),
        ("arm_linux.py --replay absent", "there is no file absent"),
        ("arm_linux.py --cases 0", "--cases is 1 or more"),
    ],
)
def test_a_tool_names_what_is_wrong(command, words, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("PYTHONSAFEPATH")  # The tools import each other.
    tool, *arguments = command.split()
    finished = subprocess.run(
        [sys.executable, TOOLS / tool, *arguments], cwd=tmp_path, capture_output=True, text=True
    )
    assert finished.returncode and words in finished.stderr
