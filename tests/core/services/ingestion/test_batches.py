"""Large batches, and the operations that a batch drops."""

import asyncio
import gzip
import json
from contextlib import closing
from urllib.parse import urlsplit

import pytest

from tests.support.waiting import eventually
from trimtab_edge import limits
from trimtab_edge.serving.listener import Timeouts

GZIP = {"Content-Encoding": "gzip"}
PEOPLE = {"type": "people", "payload": {"distinct_id": "u", "properties": {"plan": "pro"}}}


def event(text=""):
    return {"type": "track", "payload": {"distinct_id": "u", "event_name": "e", "properties": {"text": text}}}


def batch_of(*operations):
    return json.dumps({"operations": operations}).encode()


async def stored_events(stack):
    return (await stack.sql("SELECT count(*) FROM events"))[0][0]


async def rejected_operations(stack, key):
    (row,) = [row for row in (await stack.admin.get(f"{stack.prod}/keys")).data if row["id"] == key["id"]]
    return {(each["type"], each["code"]): each["count"] for each in row["rejectedOperations"]}


@pytest.mark.parametrize("zipped", [False, True], ids=["plain", "gzip"])
@pytest.mark.parametrize("letter", ["x", "я"], ids=["ascii", "escaped"])
async def test_a_batch_of_100_events_at_the_limit_is_accepted(stack, edge, letter, zipped):
    room = limits.PROFILE_BYTES - len('{"text":""}')
    body = batch_of(*[event(letter * (room // len(letter.encode())))] * 100)
    reply = await edge.app.post(
        "/api/v1/batch", gzip.compress(body, 1) if zipped else body, headers=GZIP if zipped else {}
    )
    assert reply.json == {"accepted": 100, "rejected": []}
    assert await stored_events(stack) == 100


async def test_a_large_batch_past_the_write_rate_passes_after_retry_after_and_delays_no_small_one(stack):
    edge, body = await stack.start_edge(write_rate=1), batch_of(*[event("x" * 11_000)] * 100)
    assert (await edge.app.post("/api/v1/batch", body)).status == 200
    refused = await edge.app.post("/api/v1/batch", body)
    assert refused.refusal == (429, "rate_limited")
    assert (await edge.app.post("/api/v1/batch", batch_of(event()))).status == 200
    stack.clock.advance(int(refused.headers["Retry-After"]))
    assert (await edge.app.post("/api/v1/batch", body)).json["accepted"] == 100


@pytest.mark.parametrize(
    "bad",
    [event("\ud83d"), event("\ude00 "), event(float("nan")), event(float("-inf")), event("x" * 2**21), event(10**400)],
    ids=["high surrogate", "low surrogate", "nan", "infinity", "2 MiB", "huge integer"],
)
async def test_an_event_that_can_never_be_stored_is_rejected_alone(stack, edge, bad):
    good = event("😀 NaN Infinity \\ud83d")
    reply = (await edge.app.post("/api/v1/batch", batch_of(good, bad, good))).json
    assert (reply["accepted"], [row["index"] for row in reply["rejected"]]) == (2, [1])
    stored = (await stack.admin.get(f"{stack.prod}/users/u")).data["events"]
    assert [each["properties"] for each in stored] == [good["payload"]["properties"]] * 2


async def test_an_event_in_another_encoding_is_rejected_alone(edge):
    body = batch_of(event(), event("caf?")).replace(b"?", b"\xe9")
    reply = (await edge.app.post("/api/v1/batch", body)).json
    assert (reply["accepted"], [row["index"] for row in reply["rejected"]]) == (1, [1])


@pytest.mark.parametrize(
    ("body", "status", "named"),
    [
        (b" " * (20 * 2**20 + 1), 413, "20 MiB"),
        (b'{"operations":[' + b"0," * 2**22 + b"0]}", 400, "smaller batches"),
        (b'{"operations":[NaN', 400, "JSON"),
        (b'{"operations":{}}', 400, "operations"),
        (b"{}", 400, "operations"),
    ],
    ids=["body", "operations", "cut short", "no list", "empty"],
)
async def test_a_batch_that_cannot_be_split_is_refused_with_the_cause(edge, body, status, named):
    reply = await edge.backend.post("/api/v1/batch", gzip.compress(body, 1), headers=GZIP)
    assert reply.status == status
    assert named in reply.message


async def start_upload(stack, edge, size):
    address = urlsplit(edge.api.url)
    reader, writer = await asyncio.open_connection(address.hostname, address.port)
    head = f"POST /api/v1/batch HTTP/1.1\r\nHost: e\r\nX-Api-Key: {stack.server_key}\r\nContent-Length: {size}\r\n\r\n"
    writer.write(head.encode())
    return reader, writer


async def test_a_slow_upload_gets_more_time_for_each_mib_that_arrives(stack):
    edge = await stack.start_edge(timeouts=Timeouts(body=2))
    body = batch_of(*[event("x" * 60_000)] * 100)
    reader, writer = await start_upload(stack, edge, len(body))
    with closing(writer):
        writer.write(body[:-1])
        await asyncio.sleep(2.5)
        writer.write(body[-1:])
        assert await reader.readline() == b"HTTP/1.1 200 OK\r\n"


async def test_large_batches_wait_for_room_at_the_edge_and_small_ones_never_do(stack, monkeypatch):
    monkeypatch.setattr("trimtab_edge.limits.IN_FLIGHT_BYTES", 5 * limits.MIB)
    edge = await stack.start_edge()
    uploads = [await start_upload(stack, edge, 4 * limits.MIB) for _ in range(2)]
    for _, writer in uploads:
        writer.write(b" " * 3 * limits.MIB)
    answered, waiting = await asyncio.wait(
        [asyncio.create_task(reader.readline()) for reader, _ in uploads], return_when=asyncio.FIRST_COMPLETED
    )
    assert answered.pop().result() == b"HTTP/1.1 503 Service Unavailable\r\n"
    assert (await edge.backend.post("/api/v1/batch", batch_of(event()))).status == 200
    for _, writer in uploads:
        writer.transport.abort()
    await asyncio.gather(*waiting)

    async def takes_a_large_batch():
        return (await edge.backend.post("/api/v1/batch", batch_of() + b" " * 3 * limits.MIB)).status == 200

    await eventually(takes_a_large_batch)


async def test_dropped_operations_show_beside_their_key_until_a_week_passes_without_one(stack, edge):
    key, other = await stack.add_key(), await stack.add_key()
    app = edge.api.with_key(key["key"])
    await app.post("/api/v1/batch", batch_of(PEOPLE, PEOPLE))
    await app.post("/api/v1/batch", batch_of(event(), PEOPLE, event("x" * 70_000), {"type": "teleport"}))
    await stack.restart()
    assert await rejected_operations(stack, key) == {
        ("people", "forbidden"): 3,
        ("track", "invalid_request"): 1,
        ("unknown", "invalid_request"): 1,
    }
    assert await rejected_operations(stack, other) == {}
    assert len((await stack.admin.get(f"{stack.prod}/keys/{key['id']}")).data["rejectedOperations"]) == 3

    stack.clock.advance(7 * 86_400 + 1)
    await stack.restart()

    async def cleared():
        return await rejected_operations(stack, key) == {}

    await eventually(cleared)
