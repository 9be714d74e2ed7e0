"""What events leave behind for good is bounded: their names, their totals and the profiles that they make."""

import json

import pytest

from tests.releases.installation import Installation, unpack_source
from tests.support.operations import alias, people, post_batch, send, send_alone, track
from tests.support.tenant import Tenant
from tests.support.waiting import eventually
from trimtab_edge import limits

DAY = 86_400
NAMES = 2000


async def fill_names(client):
    for start in range(0, NAMES, 1000):
        await send(client, *(track("u", f"e{n}") for n in range(start, start + 1000)))


async def names(stack):
    return {row["name"]: row for row in (await stack.admin.get(f"{stack.prod}/event-names")).data}


async def user_ids(stack):
    return {row["id"] for row in (await stack.admin.get(f"{stack.prod}/users")).data}


def all_pages(admin, path):
    page = admin.get(path, limit=1000).json
    yield from page["data"]
    while page["has_more"]:
        page = admin.get(path, limit=1000, cursor=page["next_cursor"]).json
        yield from page["data"]


async def test_past_the_limit_only_known_names_and_those_of_segments_are_stored(stack, edge):
    await fill_names(edge.app)
    refused = await send_alone(edge.backend, track("stranger", "new"))
    assert refused.refusal == (400, "invalid_request")
    assert "2,000 event names" in refused.message
    await stack.add_segment("buyers", ("events.bought.count", "gte", 1), ("events.came.count", "gte", 1, "7d"))
    reply = await post_batch(edge.app, [track("u", name) for name in ("e1", "new", "bought", "came")])
    assert [row["index"] for row in reply.json["rejected"]] == [1]
    assert await user_ids(stack) == {"u"}
    await send(edge.api.with_key(stack.dev_key), track("u", "new"))


async def test_deleting_a_name_frees_one_place_and_removes_its_totals(stack, edge):
    await fill_names(edge.app)
    assert (await stack.admin.delete(f"{stack.prod}/event-names/e7")).status == 204
    reply = await post_batch(edge.app, [track("u", "first"), track("u", "second"), track("u", "first")])
    assert [row["index"] for row in reply.json["rejected"]] == [1]
    user = (await stack.admin.get(f"{stack.prod}/users/u")).data
    totals = {total["name"] for total in user["eventTotals"]}
    assert (len(totals), "e7" in totals, user["hasMoreEventTotals"]) == (NAMES, False, False)


@pytest.mark.parametrize("name", ["a/../b", "nul\0after", "-", "é ?"])
async def test_any_name_can_be_deleted_by_the_query(stack, edge, name):
    await send(edge.app, track("u", name), track("u", "nul"))
    assert (await stack.admin.delete(f"{stack.prod}/event-names/-", name=name)).status == 204
    assert await stack.sql("SELECT name FROM events UNION ALL SELECT name FROM event_totals") == [("nul",)] * 2
    assert list(await names(stack)) == ["nul"]


async def test_a_name_that_a_segment_uses_cannot_be_deleted(stack, edge):
    await send(edge.app, track("u", "bought"), track("u", "other"))
    await stack.add_segment("buyers", ("events.bought.last_at", "exists"))
    assert {name: row["usedBySegments"] for name, row in (await names(stack)).items()} == {
        "bought": True,
        "other": False,
    }
    assert (await stack.admin.delete(f"{stack.prod}/event-names/bought")).refusal == (409, "in_use")


async def test_a_name_with_many_events_is_deleted_in_the_background_and_can_then_be_used_again(stack, edge):
    for _ in range(3):
        await send(edge.backend, *(track(f"u{n}", "junk") for n in range(999)), track("u1", "kept"))
    await stack.admin.delete(f"{stack.prod}/event-names/junk")
    await stack.restart()

    async def gone():
        return "junk" not in await names(stack)

    await eventually(gone)
    await send(edge.backend, track("u1", "junk"))
    assert await stack.sql("SELECT name, total FROM event_totals ORDER BY 1") == [("junk", 1), ("kept", 3)]
    assert await stack.sql("SELECT count(*) FROM events") == [(4,)]


def test_names_that_the_release_stored_past_the_limit_keep_working_and_their_totals_are_paged(processes, tmp_path):
    release, data = Installation(processes, unpack_source("0fcdc22", tmp_path / "release")), tmp_path / "data"
    old = release.core(data)
    tenant = Tenant(json.loads((data / "credentials.json").read_text()))
    backend = release.edge(old.url, tenant.edge_token).api.with_key(tenant.server_key)
    stored = [f"e{n:04}" for n in range(limits.EVENT_NAMES_PER_ENVIRONMENT + 100)]
    for start in range(0, len(stored), 700):
        assert post_batch(backend, (track("u", name) for name in stored[start : start + 700])).json["accepted"] == 700
    old.stop()

    core = Installation(processes).core(data)
    backend = release.edge(core.url, tenant.edge_token).api.with_key(tenant.server_key)
    reply = post_batch(backend, [track("v", stored[-1]), track("v", "new")])
    assert [row["index"] for row in reply.json["rejected"]] == [1]
    admin = core.api.with_token(tenant.admin_token)
    user = admin.get(f"{tenant.prod}/users/u").data
    assert ([total["name"] for total in user["eventTotals"]], user["hasMoreEventTotals"]) == (stored[:NAMES], True)
    for path in ("users/u/event-totals", "event-names"):
        assert [row["name"] for row in all_pages(admin, f"{tenant.prod}/{path}")] == stored


async def test_profiles_that_only_events_made_expire_only_if_the_operator_chose_so(stack, edge):
    await stack.add_item("known", False, [{"if": {"$segment": await stack.add_segment("any")}, "value": True}])
    await send(edge.backend, *[track("quiet", properties={"text": "x" * 60_000})] * 100, track("back"))
    await send(edge.backend, people("anon_1", plan="pro"), track("anon_2"), alias("anon_3", "anon_2"), track("login"))
    await edge.backend.post("/client/auth/session", {"user_id": "login"})
    await stack.admin.put(f"{stack.prod}/users/anon_put", {"properties": {}})
    stack.clock.advance(31 * DAY)
    await send(edge.app, track("back"), track("backdated", timestamp="2020-01-01"))
    everybody = await user_ids(stack)
    await eventually(lambda: stack.sql("SELECT 1 WHERE (SELECT min(finished_at) FROM sweeps) > ?", stack.clock() - DAY))
    assert await user_ids(stack) == everybody

    await stack.restart(event_profile_retention_days=30, segment_interval=0.05)

    async def left_its_segments():
        return (await edge.modules(distinct_id="quiet"))["config"]["values"]["known"]["value"] is False

    await eventually(left_its_segments)
    assert await user_ids(stack) == everybody - {"quiet"}
    assert (await stack.admin.get(stack.segments)).data[-1]["user_count"] == len(everybody) - 1
    orphans = "SELECT hash FROM events UNION SELECT hash FROM event_totals EXCEPT SELECT hash FROM profiles"
    assert await stack.sql(orphans) == []


async def test_a_jump_of_the_clock_expires_no_profile(stack, edge):
    await stack.restart(event_profile_retention_days=30)
    await send(edge.app, track("u"))
    stack.clock.jump(400 * DAY)
    await eventually(lambda: stack.sql("SELECT 1 WHERE (SELECT min(finished_at) FROM sweeps) > ?", stack.clock() - DAY))
    assert await user_ids(stack) == {"u"}
