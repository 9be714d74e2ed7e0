"""A read's attributes have limits, and the work that they cause never holds up another read."""

import asyncio
import gzip
import json
import uuid

import pytest

from tests.support.sockets import raw
from tests.support.waiting import eventually
from trimtab_edge.rules import versions

BULK = "/ofrep/v1/evaluate/flags"
ROUTES = {"/api/v1/handshake": "attributes", BULK: "context", f"{BULK}/k": "context"}
SLOW_VERSIONS = [f"1.{n}b1" for n in range(10_000)]


def nested(levels):
    return {"a": nested(levels - 1)} if levels else 1


def version_rules(count):
    return [{"if": {"field": "v", "$semverGte": f"{n + 5}.0"}, "value": n + 1} for n in range(count)]


@pytest.fixture
def parsed(monkeypatch):
    """The texts that are parsed as versions."""
    texts, parse = [], versions.parse
    monkeypatch.setattr(versions, "parse", lambda text: texts.append(text) or parse(text))
    return texts


@pytest.mark.parametrize(
    ("attributes", "limit"),
    [
        ({"v": [0] * 500_000}, "10,000 entries"),
        ({"v": [10**4000] * 200}, "400 digits"),
        ({"v": [0] * 10_001}, "10,000 entries"),
        ({"v": {"a": [[]] * 6000, "b": dict.fromkeys(map(str, range(6000)))}}, "10,000 entries"),
        ({name: [0] * 8000 for name in "abc"}, "20,000 entries"),
        ({"v": "é" * 70_000}, "128 KiB"),
        ({"v": [{"a": "x" * 140_000}]}, "128 KiB"),
        ({"v": nested(33)}, "32 levels"),
    ],
    ids=["zeros", "long numbers", "list", "nested", "together", "text", "text in a list", "depth"],
)
async def test_attributes_past_a_limit_get_400_on_every_route_that_takes_a_body(stack, edge, attributes, limit):
    await stack.add_item("k", 0, version_rules(1))
    for path, name in ROUTES.items():
        body = gzip.compress(json.dumps({name: attributes}, separators=",:", ensure_ascii=False).encode())
        reply = await edge.app.post(path, body, headers={"Content-Encoding": "gzip"})
        assert reply.status == 400 and limit in reply.body.decode(), path


async def test_a_halted_flag_answers_even_a_context_that_is_past_a_limit(stack, edge):
    await stack.add_item("k", True, kind="flag")
    await stack.admin.post(f"{stack.prod}/flags/k/halt", wait="fleet")
    assert (await edge.app.post(f"{BULK}/k", {"context": {"v": [0] * 200_000}})).json["value"] is False


@pytest.mark.parametrize("count", [171, 2000, 10_000])
async def test_a_user_with_many_groups_gets_their_value_on_every_route(stack, edge, count):
    groups = [str(uuid.UUID(int=n)) for n in range(count)]
    rules = [{"if": {"field": "groups", "$contains": f"other-{n}"}, "value": "wrong"} for n in range(100)]
    await stack.add_item("k", "none", [*rules, {"if": {"field": "groups", "$in": [groups[-1]]}, "value": "member"}])
    for path, name in ROUTES.items():
        assert b'"value":"member"' in (await edge.app.post(path, {name: {"groups": groups, "deep": nested(32)}})).body


@pytest.mark.parametrize("entries", [1, 50, 5000])
async def test_each_entry_is_parsed_once_however_many_rules_and_items_test_it(stack, edge, parsed, entries):
    for key, kind in (("k", "config"), ("l", "config"), ("m", "flag")):
        await stack.add_item(key, "none", [rule | {"value": "new"} for rule in version_rules(200)], kind=kind)
    for number, (path, name) in enumerate(ROUTES.items()):
        parsed.clear()
        listed = [f"1.{number}.{n}" for n in range(entries)]
        assert (await edge.app.post(path, {name: {"v": listed if entries > 1 else listed[0]}})).status == 200
        assert parsed == listed


@pytest.mark.parametrize("path", ROUTES)
async def test_a_small_read_is_answered_in_the_middle_of_a_long_one(stack, edge, parsed, path):
    await stack.add_item("k", 0, version_rules(3))
    long = asyncio.create_task(edge.app.post(path, {ROUTES[path]: {"v": [*SLOW_VERSIONS[1:], "6.0"]}}))
    await eventually(lambda: parsed)
    assert await edge.values() == {"k": 0}
    assert len(parsed) < 10_000
    assert b'"value":1,' in (await long).body


async def test_a_long_text_against_a_slow_pattern_gives_the_right_value(stack, edge):
    await stack.add_item("k", False, [{"if": {"field": "t", "$matches": "[ab]*a[ab]{200}"}, "value": True}])
    for text, expected in (("ab" * 5000 + "a" * 201, True), ("ab" * 5000 + "b" * 201, False)):
        assert (await edge.app.post(f"{BULK}/k", {"context": {"t": text}})).json["value"] is expected


async def test_an_evaluation_that_passes_its_time_limit_gets_503(stack, edge, monkeypatch):
    monkeypatch.setattr("trimtab_edge.limits.EVALUATION_SECONDS", 0)
    await stack.add_item("k", 0, version_rules(3))
    reply = await edge.app.post("/api/v1/handshake", {"attributes": {"v": SLOW_VERSIONS}})
    assert reply.refusal == (503, "unavailable") and "limit of 0 seconds" in reply.message
    assert await edge.values(v="6.0") == {"k": 1}


async def test_an_evaluation_stops_when_its_client_leaves(stack, edge, parsed):
    await stack.add_item("k", 0, version_rules(3))
    _, writer = await asyncio.open_connection("127.0.0.1", edge.api.url.rpartition(":")[2])
    writer.write(raw("POST", BULK, edge.app.headers, json.dumps({"context": {"v": SLOW_VERSIONS}}).encode()))
    await eventually(lambda: parsed)
    writer.transport.abort()
    await edge.stop()
    assert len(parsed) < 10_000


async def test_a_large_item_and_a_large_answer_are_served_whole_with_and_without_gzip(stack, edge):
    ids = [[f"user-{n}-{m}" for m in range(10_000)] for n in range(3)]
    rules = [{"if": {"field": "id", "$in": listed}, "value": f"{n}" * 200_000} for n, listed in enumerate(ids)]
    for n in range(6):
        await stack.add_item(f"k{n}", "x" * 250_000, rules if n < 2 else ())
    plain = await edge.app.get("/client/config", distinct_id="user-2-7")
    zipped = await edge.app.get("/client/config", distinct_id="user-2-7", headers={"Accept-Encoding": "gzip"})
    assert gzip.decompress(zipped.body) == plain.body and len(plain.body) > 2**20
    assert plain.data["k0"] == (await edge.app.post(f"{BULK}/k0", {"context": {"id": "user-2-7"}})).json["value"]
    assert plain.data["k0"] == "2" * 200_000


async def test_a_halt_and_another_key_pass_a_flood_that_was_sent_before_them(stack, edge):
    await stack.add_item("k", True, [{"if": {"field": "v", "$semverGte": "5.0"}, "value": False}], kind="flag")
    body = json.dumps({"context": {"v": SLOW_VERSIONS[:150]}}).encode()
    port = edge.api.url.rpartition(":")[2]
    writers = [(await asyncio.open_connection("127.0.0.1", port))[1] for _ in range(200)]
    for writer in writers:
        writer.write(raw("POST", BULK, edge.app.headers, body) * 30)

    def flooded():
        route = edge.node.traffic.routes.get("ofrep_bulk")
        return route.statuses[200] if route else 0

    await eventually(flooded)
    await stack.admin.post(f"{stack.prod}/flags/k/halt", wait="fleet")
    assert (await edge.backend.post(f"{BULK}/k", {})).json["value"] is False
    assert flooded() < 3000
    for writer in writers:
        writer.transport.abort()
