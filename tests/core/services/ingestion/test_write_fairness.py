"""A key that floods with writes slows itself, and no commit holds much work."""

import asyncio
import gzip
import json

import pytest

from tests.support.operations import alias, people, post_batch, send, send_alone, track
from tests.support.waiting import eventually
from trimtab_edge import limits
from trimtab_edge.wire.messages import FORWARD_PATH

GZIP = {"Content-Encoding": "gzip"}
LARGE = "x" * 60_000


def events(count, prefix="u"):
    return [track(f"{prefix}{n}") for n in range(count)]


async def count_of(stack, table):
    return (await stack.sql(f"SELECT count(*) FROM {table}"))[0][0]


def as_edge(stack, tenant, key, operations):
    """Forwards a batch to the core as an edge does, so that nothing at an edge holds it back."""
    client = stack.anybody.with_token(tenant.edge_token).with_key(key)
    return asyncio.create_task(client.post(f"{FORWARD_PATH}/api/v1/batch", {"operations": operations}))


def count_commits(stack):
    commits = []
    stack.core.listeners.append(commits.append)
    return commits


@pytest.mark.parametrize(
    ("body", "headers"),
    [
        ({"operations": events(100)}, {}),
        (gzip.compress(json.dumps({"operations": events(100)}).encode()), GZIP),
        ({"operations": [0] * 100}, {}),
        ({"operations": [people("forbidden")] * 100}, {}),
        (b'{"operations":[' + b"NaN," * 99 + b"0]}", {}),
        (gzip.compress(b" " * 500_000), GZIP),
        (gzip.compress(b" " * 500_000)[:-4], GZIP),
    ],
    ids=["events", "gzip", "tiny", "rejected", "not finite", "no JSON", "broken gzip"],
)
async def test_the_write_rate_counts_operations_and_bytes_whatever_becomes_of_them(stack, body, headers):
    edge = await stack.start_edge(write_rate=1)
    assert (await edge.app.post("/api/v1/batch", body, headers=headers)).status in (200, 400)
    refused = await send_alone(edge.app, track("u"))
    assert refused.refusal == (429, "rate_limited")
    assert "1 operations a second" in refused.message
    stack.clock.advance(int(refused.headers["Retry-After"]))
    await send(edge.app, *events(limits.BATCH_OPERATIONS))


async def test_batches_that_arrive_together_do_not_pass_the_write_rate_together(stack):
    edge = await stack.start_edge(write_rate=1)
    replies = await asyncio.gather(*(post_batch(edge.app, events(100)) for _ in range(10)))
    assert sorted(reply.status for reply in replies) == [200, *[429] * 9]


async def test_the_default_write_rate_takes_a_burst_of_5000_events(stack, edge):
    await asyncio.gather(*(send(edge.app, *events(100)) for _ in range(50)))
    assert await count_of(stack, "events") == 5000


@pytest.mark.parametrize("other", ["organisation", "environment", "key"])
async def test_a_full_queue_refuses_the_flood_and_serves_another_tenant_before_it(stack, other, monkeypatch):
    monkeypatch.setattr("trimtab_core.services.ingestion.write_queue._LONGEST_WAIT_SECONDS", 600, raising=False)
    tenant = await stack.other_org() if other == "organisation" else stack
    key = stack.dev_key if other == "environment" else tenant.client_key
    async with stack.core.database.write():
        flood = [as_edge(stack, stack, stack.server_key, [track("flood")] * 1000) for _ in range(25)]
        await eventually(lambda: sum(task.done() for task in flood) >= 4)
        refused = sum(task.done() for task in flood)
        quiet = as_edge(stack, tenant, key, [track("quiet")] * 1000)
        await eventually(lambda: quiet.done() or sum(task.done() for task in flood) > refused)
    assert (await quiet).json == {"accepted": 1000, "rejected": []}
    replies = await asyncio.gather(*flood)
    assert {(reply.status, reply.headers.get("Retry-After")) for reply in replies} == {(200, None), (503, "1")}
    assert await count_of(stack, "events") == 1000 * (1 + sum(reply.status == 200 for reply in replies))
    last = "SELECT max(e.rowid) FROM events AS e JOIN profiles USING (env, hash) WHERE user_id = 'quiet'"
    assert (await stack.sql(last))[0][0] < 5000


async def test_an_organisation_gains_no_turns_by_using_many_keys(stack):
    tenant, keys = await stack.other_org(), [(await stack.add_key("server"))["key"] for _ in range(8)]
    async with stack.core.database.write():
        flood = [as_edge(stack, stack, key, [track("flood")] * 1000) for key in keys]
        quiet = as_edge(stack, tenant, tenant.client_key, [track("quiet")] * 1000)
        await eventually(lambda: len(stack.app._edge_routes.ingestion._queue._waiters) == 9)
    await asyncio.gather(quiet, *flood)
    last = "SELECT max(e.rowid) FROM events AS e JOIN profiles USING (env, hash) WHERE user_id = 'quiet'"
    assert (await stack.sql(last))[0][0] < 2500


async def test_a_write_that_waits_too_long_is_refused_and_never_stored(stack, edge, monkeypatch):
    monkeypatch.setattr("trimtab_core.services.ingestion.write_queue._LONGEST_WAIT_SECONDS", 0.05)
    async with stack.core.database.write():
        assert (await send_alone(edge.app, track("late"))).refusal == (503, "unavailable")
    monkeypatch.undo()
    await send(edge.app, track("next"))
    assert await stack.sql("SELECT user_id FROM profiles") == [("next",)]


async def test_a_server_key_that_floods_an_edge_leaves_connections_for_other_keys(stack, edge, monkeypatch):
    monkeypatch.setattr(limits, "WAITING_WRITES_PER_KEY", 50, raising=False)
    monkeypatch.setattr("trimtab_core.services.ingestion.write_queue._LONGEST_WAIT_SECONDS", 600)
    async with stack.core.database.write():
        flood = [asyncio.create_task(send_alone(edge.backend, track("flood"))) for _ in range(120)]
        await eventually(lambda: any(task.done() for task in flood))
        assert (await edge.app.post("/client/auth/anonymous")).status == 201
    replies = await asyncio.gather(*flood)
    refused = [reply for reply in replies if reply.status != 200]
    assert {reply.status for reply in refused} - {503} == {429}
    assert all("Retry-After" in reply.headers for reply in refused)
    assert await count_of(stack, "events") == len(replies) - len(refused)


@pytest.mark.parametrize(
    ("before", "operations"),
    [
        ([], [people(f"u{n}", big=LARGE) for n in range(40)]),
        ([], [track("u", properties={"big": LARGE})] * 40),
        ([people(f"u{n}", big=LARGE) for n in range(40)], events(40)),
        ([people("u", big=LARGE)], [people("u", n=n) for n in range(40)]),
        ([track("u0")], [alias(f"u{n}", f"u{n + 1}") for n in range(500)]),
        ([track("u", properties={"big": LARGE})] * 300, [alias("u", "v")]),
    ],
    ids=["large profiles", "large events", "events of large profiles", "one large profile", "chain", "long history"],
)
async def test_an_expensive_batch_is_stored_in_many_short_commits(stack, edge, before, operations):
    await send(edge.backend, *before)
    commits = count_commits(stack)
    await send(edge.backend, *operations)
    assert len(commits) >= 5
    tracked = sum(operation["type"] == "track" for operation in before + operations)
    kept = "SELECT count(*) FROM events JOIN profiles USING (env, hash)"
    assert await stack.sql(f"SELECT ({kept}), coalesce(sum(total), 0) FROM event_totals") == [(tracked, tracked)]


async def test_an_ordinary_batch_is_stored_in_one_commit(stack, edge):
    await send(edge.app, track("first"))
    commits = count_commits(stack)
    await send(edge.app, *(track(f"u{n}", properties={"page": "/checkout", "amount": n}) for n in range(100)))
    assert len(commits) == 1


async def test_a_halt_is_answered_while_an_expensive_batch_is_under_way(stack, edge):
    await stack.add_item("on", True, kind="flag")
    batch = asyncio.create_task(send(edge.backend, *(people(f"u{n}", big=LARGE) for n in range(200))))
    await eventually(lambda: count_of(stack, "profiles"))
    assert (await stack.admin.post(f"{stack.prod}/flags/on/halt")).status == 200
    assert await count_of(stack, "profiles") < 200
    await batch


async def test_a_batch_that_spans_commits_counts_each_event_id_once_and_keeps_its_places(stack, edge):
    operations = [track(f"u{n % 7}", event_id=f"e{n % 400}") if n % 100 else 0 for n in range(1000)]
    for reply in await asyncio.gather(post_batch(edge.app, operations), post_batch(edge.backend, operations)):
        assert [row["index"] for row in reply.json["rejected"]] == list(range(0, 1000, 100))
    assert await stack.sql("SELECT sum(total) FROM event_totals") == [(396,)]
    assert await stack.sql("SELECT total FROM rejections") == [(10,), (10,)]
