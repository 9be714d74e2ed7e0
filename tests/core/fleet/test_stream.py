"""The direct stream, with edges that do not read, speak out of turn or are too many."""

import asyncio
from contextlib import suppress
from dataclasses import replace

import aiohttp
import msgspec
import pytest

from tests.support.fleet import comes_to_serve, dial
from tests.support.stack import QUICK
from tests.support.waiting import eventually
from trimtab_edge import limits
from trimtab_edge.wire import queues
from trimtab_edge.wire.messages import STREAM_PATH, Report

HELLO = Report(node="node", link="link", name="", region="", version="", held={})


@pytest.fixture
def transport():
    return "direct"


async def test_an_edge_that_does_not_read_delays_nobody_and_catches_up_from_a_snapshot(fleet, monkeypatch):
    monkeypatch.setattr(queues, "_MOST_BYTES", limits.MIB)
    await fleet.restart(dead=300)
    await fleet.add_item("big", "")
    good, slow = [await fleet.start_edge(timings=replace(QUICK, dead=300)) for _ in range(2)]
    hub = fleet.app.site.hub
    slow.relay.stall(answers_only=True)
    for n in range(400):
        await fleet.write("big", value := f"{n:05}" * 50_000)
        if hub.dropped:
            break
    assert hub.dropped == 1
    await comes_to_serve(good, {"big": value})
    assert good.relay.accepted == 1
    slow.relay.mend()
    await comes_to_serve(slow, {"big": value})


@pytest.mark.parametrize(
    "said", [b"rubbish", bytes(limits.REPORT_BYTES + 1), None], ids=["malformed", "huge", "nothing"]
)
async def test_a_stream_that_begins_with_no_report_is_closed(fleet, said):
    await fleet.restart(dead=0.5)
    async with aiohttp.ClientSession() as session, dial(session, fleet) as socket:
        with suppress(ConnectionError):
            await socket.send_bytes(said) if said else None
        assert (await socket.receive(20)).type is not aiohttp.WSMsgType.BINARY
    assert not fleet.app.site.hub.connected_edges.peers


async def test_a_workers_new_stream_replaces_the_one_that_it_gave_up(fleet):
    async with aiohttp.ClientSession() as session, dial(session, fleet) as old, dial(session, fleet) as new:
        for socket in (old, new):
            await socket.send_bytes(msgspec.msgpack.encode(HELLO))
            await socket.receive_bytes(timeout=20)
        async with asyncio.timeout(10):
            assert all([message.type is aiohttp.WSMsgType.BINARY async for message in old])
        assert [node["workers"] for node in (await fleet.admin.get(f"{fleet.org}/edges")).data] == [1]


async def test_an_edge_past_the_limit_of_streams_waits_for_a_place(fleet):
    await fleet.restart(max_streams=1)
    first, second = await fleet.start_edge(), await fleet.start_edge(ready=False)
    await eventually(lambda: second.node.link.last_error == "the core answered 503")
    await first.stop()
    await eventually(second.node.replica.loaded.is_set)


async def test_only_an_edge_token_opens_the_stream(fleet):
    for token in (fleet.admin_token, fleet.server_key, ""):
        assert (await fleet.anybody.with_token(token).get(STREAM_PATH)).refusal == (401, "unauthorized")
    assert (await fleet.anybody.with_token(fleet.edge_token).get(STREAM_PATH)).refusal == (400, "invalid_request")
