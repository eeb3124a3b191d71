import pytest
from cli.conftest import in_an_empty_folder, without_hanging  # noqa: F401
from cluster.farm import Farm


@pytest.fixture(scope="package")
def farm(tmp_path_factory):
    """Three workers, for tests that leave them unharmed."""
    with Farm(tmp_path_factory.mktemp("farm"), workers=3) as farm:
        yield farm


@pytest.fixture
def address(farm):
    return farm.address
