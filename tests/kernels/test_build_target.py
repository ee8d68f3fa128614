"""How setup.py picks an architecture, and on a Mac its deployment target and wheel tag."""

import pytest

from katacy.kernels.cpu.build_target import is_arm, mac_environment

PYTHON_ORG = "macosx-10.9-universal2"


@pytest.mark.parametrize(
    ("platform", "machine", "given", "version", "architecture"),
    [
        (PYTHON_ORG, "arm64", {}, "11.0", "arm64"),
        (PYTHON_ORG, "x86_64", {}, "10.14", "x86_64"),
        (PYTHON_ORG, "arm64", {"ARCHFLAGS": "", "MACOSX_DEPLOYMENT_TARGET": ""}, "11.0", "arm64"),
        (PYTHON_ORG, "arm64", {"ARCHFLAGS": "-arch x86_64"}, "10.14", "x86_64"),
        (PYTHON_ORG, "x86_64", {"MACOSX_DEPLOYMENT_TARGET": "10.9"}, "10.14", "x86_64"),
        (PYTHON_ORG, "arm64", {"MACOSX_DEPLOYMENT_TARGET": "13.3.1"}, "13.3", "arm64"),
        ("macosx-10.15-universal2", "x86_64", {}, "10.15", "x86_64"),
        ("macosx-15-arm64", "arm64", {}, "15.0", "arm64"),
        ("macosx-11.0-arm64", "x86_64", {}, "11.0", "arm64"),
        # As cibuildwheel sets them.
        (
            "macosx-10.9-x86_64",
            "arm64",
            {"ARCHFLAGS": "-arch x86_64", "MACOSX_DEPLOYMENT_TARGET": "11.0"},
            "11.0",
            "x86_64",
        ),
    ],
)
def test_a_macs_compiler_kernels_and_tag_agree(platform, machine, given, version, architecture):
    chosen = mac_environment(platform, machine, given)
    assert chosen == {
        "ARCHFLAGS": f"-arch {architecture}",
        "MACOSX_DEPLOYMENT_TARGET": version,
        "_PYTHON_HOST_PLATFORM": f"macosx-{version}-{architecture}",
    }
    assert is_arm(chosen["_PYTHON_HOST_PLATFORM"]) == (architecture == "arm64")


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"ARCHFLAGS": "-arch arm64 -arch x86_64"}, "one architecture at a time"),
        ({"ARCHFLAGS": "-arch ppc"}, "not for ppc"),
        ({"MACOSX_DEPLOYMENT_TARGET": "Sonoma"}, "not 'Sonoma'"),
    ],
)
def test_a_mac_build_that_cannot_work_is_refused(given, words):
    with pytest.raises(ValueError, match=words):
        mac_environment(PYTHON_ORG, "arm64", given)


def test_each_system_has_its_own_names_for_the_architectures():
    assert all(map(is_arm, ["linux-aarch64", "win-arm64"]))
    assert not any(map(is_arm, ["linux-x86_64", "win-amd64", "freebsd-14.1-RELEASE-amd64"]))


@pytest.mark.parametrize("platform", ["win32", "linux-i686", "linux-armv7l", "linux-riscv64"])
def test_an_architecture_without_kernels_is_refused(platform):
    with pytest.raises(ValueError, match=f"64-bit Python.*{platform}"):
        is_arm(platform)
