import asyncio
import json
import time
from contextlib import AsyncExitStack

import aiohttp
import pytest

from tests.support.waiting import eventually
from trimtab_edge.routes import change_events

REFETCH = {"type": "refetchEvaluation"}


class Stream:
    def __init__(self, response):
        self.response = response

    async def block(self):
        """The fields up to the next blank line, or None at the end of the stream."""
        async with asyncio.timeout(15):
            text = (await self.response.content.readuntil(b"\n\n")).decode()
        return dict(line.split(": ", 1) for line in text.strip().splitlines()) or None

    async def event(self):
        while "data" not in (block := await self.block()):
            pass
        return json.loads(block["data"])

    async def rest(self):
        """What comes before the stream ends."""
        async with asyncio.timeout(15):
            return await self.response.read()


@pytest.fixture
async def listen(stack, edge, monkeypatch):
    """Opens a stream as a browser does, at the advertised address. `opening` is its first word on the state."""
    monkeypatch.setattr(change_events, "_POLL_SECONDS", 0.01)
    async with AsyncExitStack() as opened:
        session = await opened.enter_async_context(aiohttp.ClientSession())

        async def listen(key=stack.client_key, on=edge, last_id=None, after=60):
            stack.clock.advance(after)
            (advertised,) = (await on.api.with_key(key).post("/ofrep/v1/evaluate/flags")).json["eventStreams"]
            assert advertised["type"] == "sse"
            address = on.api.url + advertised["endpoint"]["requestUri"]
            headers = {"Last-Event-ID": last_id} if last_id else {}
            stream = Stream(await opened.enter_async_context(session.get(address, headers=headers)))
            if stream.response.status == 200:
                stream.retry, stream.opening = int((await stream.block())["retry"]), await stream.block()
            return stream

        yield listen


async def test_a_change_brings_an_event_on_a_stream_that_any_origin_may_read(stack, listen):
    stream = await listen()
    assert "data" not in stream.opening
    wanted = {"Content-Type": "text/event-stream", "Access-Control-Allow-Origin": "*", "Cache-Control": "no-store"}
    assert {name: stream.response.headers[name] for name in wanted} == wanted
    await stack.add_item("limit", 10)
    assert await stream.event() == REFETCH


async def test_a_change_in_another_environment_brings_only_keepalives(stack, listen, monkeypatch):
    await stack.add_item("limit", 10)
    monkeypatch.setattr(change_events, "_KEEPALIVE_SECONDS", 0.05)
    production, development = await listen(), await listen(stack.dev_key)
    await stack.set_state("limit", 20, env=stack.dev)
    assert await development.event() == REFETCH
    assert [await production.block() for _ in range(5)] == [production.opening] * 5


async def test_a_reconnect_to_any_edge_gets_an_event_only_if_it_missed_a_change(stack, listen):
    last_id, other = (await listen()).opening["id"], await stack.start_edge()
    assert "data" not in (await listen(on=other, last_id=last_id, after=0)).opening
    await stack.add_item("limit", 10)
    assert json.loads((await listen(on=other, last_id=last_id)).opening["data"]) == REFETCH


async def test_a_change_between_evaluating_and_connecting_is_not_missed(stack, listen):
    await stack.add_item("limit", 10)
    assert json.loads((await listen(after=3)).opening["data"]) == REFETCH


async def test_a_burst_of_changes_makes_no_more_than_one_event_a_look(stack, listen, monkeypatch):
    monkeypatch.setattr(change_events, "_POLL_SECONDS", 0.25)
    stream, started = await listen(), time.monotonic()
    for n in range(15):
        await stack.add_item(f"k{n}", n)
    latest, count = (await listen()).opening["id"], 1
    while (await stream.block())["id"] != latest:
        count += 1
    assert count <= 2 + (time.monotonic() - started) / 0.25


async def test_joining_a_segment_brings_an_event_and_the_next_ones_are_gathered(stack, edge, listen):
    segment = await stack.add_segment("pros", ("plan", "eq", "pro"))
    await stack.add_item("limit", 10, [{"if": {"$segment": segment}, "value": 100}])
    stream = await listen()

    async def join(user):
        await edge.backend.post("/api/v1/people", {"distinct_id": user, "properties": {"plan": "pro"}})

        async def is_member():
            return (await edge.modules(distinct_id=user))["config"]["values"]["limit"]["value"] == 100

        await eventually(is_member)

    await join("u1")
    assert await stream.event() == REFETCH
    await join("u2")
    await join("u3")
    latest = (await listen(after=0)).opening["id"]
    stack.clock.advance(15)
    assert (await stream.block())["id"] == latest


async def test_a_crowds_events_and_reconnects_are_spread(stack, listen, monkeypatch):
    monkeypatch.setattr(change_events, "_REFETCHES_PER_SECOND", 2)
    crowd = [await listen() for _ in range(40)]
    assert len({stream.retry for stream in crowd}) > 20
    waiting = [asyncio.create_task(stream.event()) for stream in crowd]
    await stack.add_item("limit", 10)
    told, untold = await asyncio.wait(waiting, return_when=asyncio.FIRST_COMPLETED)
    for task in untold:
        task.cancel()
    assert {task.result()["type"] for task in told} == {"refetchEvaluation"}
    assert len(untold) > 10


async def test_revoking_a_key_closes_its_streams_at_once_and_no_others(stack, edge, listen, monkeypatch):
    key = await stack.add_key()
    revoked, other = await listen(key["key"]), await listen()
    monkeypatch.setattr(change_events, "_REFETCHES_PER_SECOND", 1e-9)
    await stack.add_item("limit", 10)
    await stack.admin.delete(f"{stack.prod}/keys/{key['id']}", wait="fleet")
    await revoked.rest()
    assert not other.response.content.at_eof()
    assert (await edge.api.get(change_events.PATH, key=key["key"])).refusal == (401, "unauthorized")


async def test_deleting_the_environment_closes_its_streams(stack, listen):
    stream = await listen(stack.dev_key)
    assert (await stack.admin.delete(stack.dev, wait="fleet")).status == 204
    assert await stream.rest() == b""


async def test_a_stopping_edge_ends_its_streams_and_refuses_new_ones(stack, edge, listen):
    stream = await listen()
    edge.node.draining = True
    assert await stream.rest() == b""
    refused = await edge.api.get(change_events.PATH, key=stack.client_key)
    assert refused.status == 503
    assert "shutting down" in refused.message


async def test_a_server_key_is_offered_no_stream_and_is_refused_in_the_address(stack, edge):
    bulk = await edge.backend.post("/ofrep/v1/evaluate/flags")
    assert bulk.json == {"flags": []}
    assert (await edge.api.get(change_events.PATH, key=stack.server_key)).refusal == (403, "forbidden")
    assert (await edge.api.get(change_events.PATH)).refusal == (401, "unauthorized")


async def test_a_server_key_in_the_header_opens_a_stream(stack, edge):
    async with (
        aiohttp.ClientSession(headers={"X-Api-Key": stack.server_key}) as session,
        session.get(edge.api.url + change_events.PATH) as response,
    ):
        assert response.status == 200
        await stack.add_item("limit", 10)
        assert await Stream(response).event() == REFETCH


async def test_past_max_streams_the_answer_is_503_until_a_listener_leaves(stack, listen):
    small = await stack.start_edge(max_streams=2)
    first, _ = await listen(on=small), await listen(stack.dev_key, on=small)
    refused = await small.api.get(change_events.PATH, key=stack.client_key)
    assert (refused.status, refused.headers["Retry-After"]) == (503, "10")
    assert "limit of 2 event streams" in refused.message
    assert await small.values() == {}
    first.response.close()

    async def is_admitted():
        return (await listen(on=small)).response.status == 200

    await eventually(is_admitted)
