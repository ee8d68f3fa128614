"""Packages that only some commands need."""

from importlib.util import find_spec

from katacy.core.errors import KatacyError

_PACKAGES = {
    "train": ("torch", "tensorboardX", "matplotlib"),
    "cluster": ("ray",),
    "onnx": ("onnx",),
}


def require(extra: str) -> None:
    """Check that an extra is installed, or raise KatacyError with the pip command for it."""
    for name in _PACKAGES[extra]:
        if find_spec(name) is None:
            raise KatacyError(f'this needs {name}: pip install "katacy[{extra}]"')
