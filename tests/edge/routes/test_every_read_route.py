"""What holds on every route of an edge."""

import asyncio
import gc
import gzip
import tracemalloc

import pytest

from tests.support import workload
from tests.support.processes import free_port

READS = ["/client/config", "/v1/client/config", "/api/v1/handshake"]
PRO = {"field": "plan", "$equals": "pro"}


def holding(etag):
    return {"If-None-Match": etag}


@pytest.mark.parametrize("path", READS)
async def test_every_spelling_of_the_etag_gives_304(stack, edge, path):
    await stack.add_item("limit", 10)
    first = await edge.app.get(path)
    bare = first.etag.strip('"')
    for spelling in (f'"{bare}"', f'W/"{bare}"', bare, f'"x", "{bare}"') * 2:
        again = await edge.app.get(path, headers=holding(spelling))
        assert (again.status, again.body, again.etag) == (304, b"", first.etag)
        assert again.headers["Cache-Control"] == first.headers["Cache-Control"] == "private, no-cache"
        assert again.headers["Vary"] == "X-Api-Key, Authorization, Accept-Encoding"
    for other in (f'"{bare}0"', '"x"', ""):
        assert (await edge.app.get(path, headers=holding(other))).body == first.body


@pytest.mark.parametrize("path", READS)
async def test_the_etag_changes_exactly_when_the_answer_does(stack, edge, path):
    await stack.add_item("limit", 10, [{"if": PRO, "value": 20}])
    held = holding((await edge.app.get(path, plan="free")).etag)
    await stack.add_item("hidden", 1, serverOnly=True)
    await stack.set_state("limit", 99, env=stack.dev)
    assert (await edge.app.get(path, plan="team", distinct_id="another", headers=held)).status == 304
    assert (await edge.app.get(path, plan="pro", headers=held)).status == 200
    assert (await edge.backend.get(path, plan="free", headers=held)).status == 200


async def test_no_kind_of_write_leaves_a_stale_304(stack, edge):
    segment = await stack.add_segment("pros", ("plan", "eq", "pro"), source="context")
    await stack.add_item("on", False, [{"if": {"$segment": segment}, "value": True}], kind="flag")
    flag, shared = f"{stack.prod}/flags/on", f"{stack.project}/flags/on"
    (created,) = (await stack.admin.get(f"{flag}/history")).data
    everybody = {"operator": "AND", "conditions": []}
    writes = [
        ("POST", f"{flag}/archive", None),
        ("POST", f"{flag}/rollback", {"historyId": created["id"]}),
        ("POST", f"{flag}/halt", None),
        ("POST", f"{flag}/resume", None),
        ("PATCH", f"{stack.segments}/{segment}", {"name": "renamed"}),
        ("PATCH", f"{stack.segments}/{segment}", {"rules": everybody | {"operator": "OR"}}),
        ("PATCH", shared, {"serverOnly": True}),
        ("PATCH", shared, {"serverOnly": False}),
        ("PUT", f"{stack.prod}/modules/catch/state", {"defaultValue": {"enabled": False}}),
        ("DELETE", shared, None),
    ]
    last = await edge.app.get("/api/v1/handshake", plan="pro")
    for write in writes:
        assert (await edge.app.get("/api/v1/handshake", plan="pro", headers=holding(last.etag))).status == 304
        assert (await stack.admin.call(*write, wait="fleet")).status < 300
        now = await edge.app.get("/api/v1/handshake", plan="pro", headers=holding(last.etag))
        assert now.status == 200, write
        assert now.body != last.body
        last = now


async def test_a_time_bound_rule_ends_a_304(stack, edge):
    await stack.add_item("fresh", False, [{"if": {"field": "joined", "$within": "1h"}, "value": True}])
    joined = int(stack.clock())
    held = holding((await edge.app.get("/client/config", joined=joined)).etag)
    assert (await edge.app.get("/client/config", joined=joined, headers=held)).status == 304
    stack.clock.advance(3700)
    assert (await edge.app.get("/client/config", joined=joined, headers=held)).data == {"fresh": False}


@pytest.mark.parametrize("items", [0, 3, 350])
@pytest.mark.parametrize("path", READS[1:])
async def test_gzip_holds_the_same_bytes_under_a_weak_etag(stack, edge, path, items):
    document = workload.project(items)
    for item in document["items"][::3]:
        item["kind"] = "flag" if item["type"] in ("boolean", "string") else "config"
    assert (await stack.admin.post(f"{stack.project}/apply", document, wait="fleet")).status == 200
    for user in workload.users(5):
        plain = await edge.app.get(path, distinct_id=user.pop("id"), **user)
        zipped = await edge.app.get(
            path, headers={"Accept-Encoding": "br, gzip"}, **user, distinct_id=f"user-{user['sessions']}"
        )
        again = await edge.app.get(path, **user, distinct_id=f"user-{user['sessions']}")
        assert (gzip.decompress(zipped.body), zipped.etag) == (again.body, f"W/{again.etag}")
        assert zipped.headers["Content-Encoding"] == "gzip"
        assert items < 350 or len(zipped.body) < len(plain.body) / 3
    assert "Content-Encoding" not in (await edge.app.get(path, headers={"Accept-Encoding": "gzip;q=0, *"})).headers


async def test_a_preflight_needs_no_key_and_every_answer_exposes_its_headers(edge):
    preflight = await edge.api.call("OPTIONS", "/client/config", headers={"Origin": "https://app.example.com"})
    assert preflight.status == 204
    assert {"X-Api-Key", "Authorization", "If-None-Match"} < set(
        preflight.headers["Access-Control-Allow-Headers"].split(", ")
    )
    good = await edge.app.get("/client/config")
    others = [
        await edge.app.get("/client/config", headers=holding(good.etag)),
        await edge.api.get("/client/config"),
        await edge.app.get("/nowhere"),
        await edge.app.post("/client/config"),
    ]
    assert [reply.status for reply in others] == [304, 401, 404, 405]
    for reply in (good, *others):
        assert reply.headers["Access-Control-Allow-Origin"] == "*"
        assert reply.headers["Access-Control-Expose-Headers"] == "ETag, Retry-After"


async def test_a_revoked_key_gets_401_even_with_its_matching_etag(stack, edge):
    key = await stack.add_key()
    app = edge.api.with_key(key["key"])
    held = holding((await app.get("/client/config")).etag)
    assert (await app.get("/client/config", headers=held)).status == 304
    await stack.admin.delete(f"{stack.prod}/keys/{key['id']}", wait="fleet")
    assert (await app.get("/client/config", headers=held)).refusal == (401, "unauthorized")


async def test_before_its_first_snapshot_an_edge_answers_503(stack):
    edge = await stack.start_edge(ready=False, core=f"http://127.0.0.1:{free_port()}")
    for reply in [await client.get(path) for client in (edge.app, edge.api) for path in (*READS, "/readyz")]:
        assert reply.refusal == (503, "unavailable")
        assert reply.headers["Retry-After"] == "1"
    assert (await edge.api.get("/healthz")).status == 200


async def test_unknown_keys_cost_no_memory_and_no_call_to_the_core(stack, edge):
    await stack.stop_core()
    reader, writer = await asyncio.open_connection(*edge.api.url.removeprefix("http://").split(":"))

    async def try_keys(numbers):
        for number in numbers:
            writer.write(b"GET /client/config HTTP/1.1\r\nHost: e\r\nX-Api-Key: sk_live_%0900d\r\n\r\n" % number)
            assert (await reader.readuntil(b"}}")).startswith(b"HTTP/1.1 401")
        gc.collect()
        ours = tracemalloc.take_snapshot().filter_traces(
            [tracemalloc.Filter(True, "*/trimtab_edge/*", all_frames=True)]
        )
        return sum(trace.size for trace in ours.traces)

    tracemalloc.start(3)
    try:
        before, after = await try_keys(range(50)), await try_keys(range(50, 1050))
    finally:
        tracemalloc.stop()
        writer.close()
    assert after - before < 30_000


async def test_nothing_crosses_between_environments_or_projects(stack, edge):
    await stack.add_item("name", "first")
    await stack.set_state("name", "development", env=stack.dev)
    project = (await stack.admin.post(f"{stack.org}/projects", {"name": "second"})).data
    path = f"/api/v1/projects/{project['id']}"
    await stack.admin.post(f"{path}/configs", {"key": "name", "type": "string", "defaultValue": "second"})
    production = (await stack.admin.get(f"{path}/environments")).data[0]
    key = (await stack.admin.post(f"/api/v1/envs/{production['id']}/keys", {"kind": "client"}, wait="fleet")).data[
        "key"
    ]
    served = [(await edge.api.with_key(k).get("/client/config")).data for k in (stack.client_key, stack.dev_key, key)]
    assert served == [{"name": "first"}, {"name": "development"}, {"name": "second"}]
    assert (await edge.api.with_key((await stack.other_org()).client_key).get("/client/config")).status == 401

    await stack.admin.delete(f"{stack.org}/projects/{project['id']}", wait="fleet")
    assert (await edge.api.with_key(key).get("/client/config")).status == 401


async def test_attributes_are_decoded_and_a_repeated_one_is_a_list(stack, edge):
    await stack.add_item("name", False, [{"if": {"field": "näme", "$equals": "a b&c+用"}, "value": True}])
    await stack.add_item("tags", False, [{"if": {"field": "tag", "$contains": "b"}, "value": True}])
    assert await edge.values(näme="a b&c+用", tag=["a", "c", "b"]) == {"name": True, "tags": True}
    assert await edge.values(tag=["abc", "d"]) == {"name": False, "tags": False}


async def test_the_trusted_country_header_wins_over_the_query(stack):
    await stack.add_item("local", False, [{"if": {"field": "country", "$equals": "GH"}, "value": True}])
    edge = await stack.start_edge(country_header="CF-IPCountry")
    ghana = await edge.app.get("/client/config", country="US", headers={"CF-IPCountry": "GH"})
    assert ghana.data == {"local": True}
    assert ghana.headers["Vary"].endswith("CF-IPCountry")
    for country, status in (("GH", 304), ("US", 200)):
        reply = await edge.app.get(
            "/client/config", country="US", headers={"CF-IPCountry": country, **holding(ghana.etag)}
        )
        assert reply.status == status


@pytest.mark.parametrize(
    ("query", "named"),
    [
        ({f"a{n}": 1 for n in range(101)}, "100 attributes"),
        ({"distinct_id": "x" * 257}, "256"),
        ({"distinct_id": ["a", "b"]}, "once"),
    ],
)
async def test_a_query_past_a_limit_gets_400_naming_it(edge, query, named):
    for path in READS:
        reply = await edge.app.get(path, **query)
        assert reply.refusal == (400, "invalid_request")
        assert named in reply.message


async def test_head_and_http_1_0_and_raw_bytes_are_answered_properly(stack, edge):
    reader, writer = await asyncio.open_connection(*edge.api.url.removeprefix("http://").split(":"))
    key = f"Host: e\r\nX-Api-Key: {stack.client_key}\r\n".encode()
    writer.write(b"HEAD /client/config HTTP/1.1\r\n%b\r\n" % key)
    writer.write(b"GET /client/config?distinct_id=%%ff%%00 HTTP/1.0\r\nConnection: keep-alive\r\n%b\r\n" % key)
    writer.write(b"GET /client/config HTTP/1.0\r\n%b\r\n" % key)
    head, kept, closed = (await reader.read()).split(b"HTTP/1.1 200 OK")[1:]
    writer.close()
    assert head.endswith(b"\r\n\r\n")
    assert b"Connection: keep-alive" in kept
    assert b"Connection: close" in closed
