import pytest
from training_rows import needs


@pytest.fixture(autouse=True)
def _one_thread():
    import torch

    torch.set_num_threads(1)


def pytest_pycollect_makemodule():
    needs("torch", "tensorboardX")
