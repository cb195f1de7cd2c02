import pytest

from tests.support.clusters import local_cluster
from tests.support.optional import distributed


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client
