import pytest

from tests.support.brokers import Broker
from tests.support.fleet import Fleet


@pytest.fixture(params=["direct", "nats"])
def transport(request):
    """A module that is about one of them overrides this."""
    return request.param


@pytest.fixture
async def fleet(tmp_path, processes, transport):
    fleet = Fleet(tmp_path / "data", Broker(processes) if transport == "nats" else None)
    try:
        await fleet.start()
        yield fleet
    finally:
        await fleet.close()
