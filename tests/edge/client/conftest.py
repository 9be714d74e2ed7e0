from contextlib import ExitStack

import pytest

from tests.support.projects import project, served, when
from tests.support.relay import Relay
from trimtab_edge.client import Client

__all__ = ["project", "served"]

FREE, PRO = {"id": "free-1", "plan": "free"}, {"id": "pro-1", "plan": "pro"}


@pytest.fixture
def relay(served):
    with Relay(served.edge_url) as relay:
        yield relay


@pytest.fixture
def connect(project, relay):
    """Makes a client that goes through the relay. `limit` is 100 on the pro plan, else 10, and 1 by default."""
    project.add("limit", 10, [when("plan", "$equals", "pro", 100)])
    usual = {"api_key": project.key(), "endpoint": relay.url, "defaults": {"limit": 1}, "timeout_seconds": 30}
    with ExitStack() as clients:

        def connect(*, ready=True, **options):
            client = clients.enter_context(Client(**usual | options))
            assert not ready or client.wait_until_ready(30)
            return client

        yield connect
