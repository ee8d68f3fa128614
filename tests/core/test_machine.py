import os

import pytest

from katacy.core import machine

GB = 1 << 30


@pytest.fixture
def container(tmp_path, monkeypatch):
    """Lay out the control groups of a machine with 8 cores and 16 GB."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 8)
    monkeypatch.setattr(machine, "_physical_memory_bytes", lambda: 16 * GB)

    def limits(membership, files):
        files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
        for name, text in (files | {"proc/self/cgroup": membership}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        return machine.usable_cores(tmp_path), machine.usable_memory_bytes(tmp_path)

    return limits


@pytest.mark.parametrize(
    ("cpu", "memory", "expected"),
    [
        ("max 100000", "max", (8, 16 * GB)),
        ("250000 100000", 2 * GB, (3, 2 * GB)),
        ("1000 100000", 64 * GB, (1, 16 * GB)),
        ("6400000 100000", "", (8, 16 * GB)),
    ],
)
def test_version_2_limits(container, cpu, memory, expected):
    assert container("0::/", {"cpu.max": cpu, "memory.max": memory}) == expected


def test_the_tightest_limit_above_us_holds(container):
    files = {"a/cpu.max": "200000 100000", "a/b/cpu.max": "400000 100000"}
    files |= {"a/memory.max": 4 * GB, "a/b/memory.max": GB, "other/memory.max": 1}
    assert container("0::/a/b", files) == (2, GB)


@pytest.mark.parametrize("folder", ["docker/abc/", ""], ids=["host's view", "container's view"])
@pytest.mark.parametrize(
    ("quota", "memory", "expected"),
    [(150000, GB, (2, GB)), (-1, 9223372036854771712, (8, 16 * GB))],
)
def test_version_1_limits(container, folder, quota, memory, expected):
    membership = "5:cpuset:/\n4:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc\n0::/"
    files = {
        f"cpu,cpuacct/{folder}cpu.cfs_quota_us": quota,
        f"cpu,cpuacct/{folder}cpu.cfs_period_us": 100000,
        f"memory/{folder}memory.limit_in_bytes": memory,
    }
    assert container(membership, files) == expected


@pytest.mark.usefixtures("container")
def test_without_control_groups_the_machine_decides(tmp_path):
    assert (machine.usable_cores(tmp_path), machine.usable_memory_bytes(tmp_path)) == (8, 16 * GB)


def test_this_machine_has_cores_and_memory():
    assert 1 <= machine.usable_cores() <= os.cpu_count()
    assert machine.usable_memory_bytes() > 64 << 20
