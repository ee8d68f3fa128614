import pytest
from random_network import write_random_network


@pytest.fixture(scope="session")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("network") / "random.bin.gz"
    write_random_network(path)
    return path


@pytest.fixture(scope="session")
def human_model(tmp_path_factory):
    path = tmp_path_factory.mktemp("network") / "human.bin.gz"
    return write_random_network(path, 15, human=True, seed=1)
