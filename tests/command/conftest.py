import pytest
from random_network import write_random_network


@pytest.fixture(scope="session")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("network") / "random.bin.gz"
    write_random_network(path)
    return path
