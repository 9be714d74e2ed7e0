import asyncio
from functools import partial

import pytest

from tests.releases.installation import Installation, unpack_source
from tests.support.brokers import Broker
from tests.support.fleet import Fleet
from tests.support.http import Api
from tests.support.processes import free_port
from tests.support.waiting import eventually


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


@pytest.fixture(scope="session")
def release_source(tmp_path_factory):
    return unpack_source("0fcdc22", tmp_path_factory.mktemp("release"))


@pytest.fixture
def release(processes, release_source):
    return Installation(processes, release_source)


@pytest.fixture
async def released_edge(fleet, release):
    """Starts a real edge of the first release, named "old", which follows the fleet's core through `edge.relay`."""
    started = []

    async def start(*options):
        relay, port = fleet.relay(), free_port()
        way = (
            ["--core", fleet.url, "--nats", f"nats://127.0.0.1:{relay.port}"] if fleet.broker else ["--core", relay.url]
        )
        command = release.command("edge", *way, "--token", fleet.edge_token, "--port", port, "--name", "old", *options)
        started.append(edge := release.processes.start(command, port, env=release.env))
        edge.relay, edge.api = relay, Api(edge.url)
        edge.app, edge.backend = edge.api.with_key(fleet.client_key), edge.api.with_key(fleet.server_key)
        edge.end = partial(asyncio.to_thread, edge.stop)
        await eventually(lambda: "Linked" in edge.output, 60)
        return edge

    yield start
    for edge in started:
        await edge.end()
