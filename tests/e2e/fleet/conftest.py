import pytest

from tests.support.fleet import Ops, put
from tests.support.tcp_relay import TcpRelay


@pytest.fixture
def relay():
    """It leads to the `core` fixture."""
    with TcpRelay(None) as relay:
        yield relay


@pytest.fixture
def processes(relay, processes):
    """The relay outlasts them, so that no edge waits at its end to hand over its counts."""
    return processes


@pytest.fixture
def core(processes, relay):
    """A core with the config `limit` at 1, and its operators' port as `ops`."""
    ops = Ops()
    core = processes.core(*ops.option)
    core.ops, relay.target_port = ops, core.port
    put(core, "limit", 1)
    return core


@pytest.fixture
def ops():
    """For an edge."""
    return Ops()
