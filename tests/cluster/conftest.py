import logging

import pytest
from distributed import Client

from farpoint._cluster import local_cluster


@pytest.fixture(scope="module")
def client():
    with (
        local_cluster(2, 1, silence_logs=logging.CRITICAL) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client
