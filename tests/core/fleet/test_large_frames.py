"""Environments that pass FRAME_BYTES, which these tests make small."""

import shutil

import pytest

from tests.core.fleet.serving import applied, comes_to_give, fill, heartbeats, listed, served
from tests.support.waiting import eventually
from trimtab_core.fleet.nats import publisher
from trimtab_edge import limits

FRAME_BYTES = 20_000


@pytest.fixture(autouse=True)
def small_frames(monkeypatch):
    monkeypatch.setattr(limits, "FRAME_BYTES", FRAME_BYTES)
    monkeypatch.setattr(publisher, "MOST_DELTAS", 3)


@pytest.fixture(scope="module")
def release_source(release_source, tmp_path_factory):
    """The first release, with the same small limit."""
    folder = shutil.copytree(release_source, tmp_path_factory.mktemp("small") / "source")
    with (folder / "edge" / "trimtab_edge" / "limits.py").open("a") as file:
        file.write(f"FRAME_BYTES = {FRAME_BYTES}\n")
    return folder


async def add_members(fleet, count):
    users = [{"id": f"user{n}", "properties": {"plan": "pro"}} for n in range(count)]
    assert (await fleet.admin.post(f"{fleet.prod}/users/import", {"users": users})).data


@pytest.fixture
async def pros(fleet):
    segment = {"$segment": await fleet.add_segment("pros", ("plan", "eq", "pro"))}
    await fleet.add_item("limit", 1, [{"if": segment, "value": 2}])
    await fleet.add_item("upsell", False, [{"if": {"$not": segment}, "value": True}], kind="flag")
    await fleet.add_item("checkout", True, kind="flag")
    return segment


async def test_running_and_new_edges_load_members_past_the_limit(fleet, pros, tmp_path):
    running = await fleet.start_edge()
    await add_members(fleet, 4000)
    new = await fleet.start_edge(cache_dir=str(tmp_path / "cache"))
    assert await applied(fleet.admin.post(f"{fleet.prod}/flags/checkout/halt", wait="fleet")) == "2/2"
    new.relay.cut()
    await new.stop()
    from_cache = await fleet.start_edge(cache_dir=str(tmp_path / "cache"), relay=new.relay, linked=False)
    for edge in (running, from_cache):
        assert await served(edge, distinct_id="user3999") == {"limit": 2, "upsell": False, "checkout": False}
        assert await served(edge, distinct_id="stranger") == {"limit": 1, "upsell": True, "checkout": False}


@pytest.mark.parametrize(("members", "rule_bytes"), [(4000, 1), (1200, 8000)], ids=["members", "both parts"])
async def test_released_edges_get_rules_halts_and_keys_without_the_members(
    fleet, pros, released_edge, members, rule_bytes
):
    await fill(fleet, 1, size=rule_bytes)
    await add_members(fleet, members)
    await fleet.restart()
    edge, new = await released_edge(), await fleet.start_edge(name="new")
    for user in ("user1", "stranger"):
        await comes_to_give(edge, {"limit": 1, "upsell": False, "checkout": True}, distinct_id=user)
    assert (await served(new, distinct_id="user1"))["limit"] == 2

    key = await fleet.add_key()
    assert await applied(fleet.admin.post(f"{fleet.prod}/flags/checkout/halt", wait="fleet")) == "2/2"
    assert (await served(edge))["checkout"] is False
    assert await applied(fleet.admin.delete(f"{fleet.prod}/keys/{key['id']}", wait="fleet")) == "2/2"
    assert (await edge.api.with_key(key["key"]).get("/client/config")).status == 401
    state = {"defaultValue": 3, "rules": [{"if": pros, "value": 4}]}
    assert await applied(fleet.admin.put(f"{fleet.prod}/configs/limit/state", state, wait="fleet")) == "1/2"
    await comes_to_give(edge, {"limit": 3}, distinct_id="user1")
    production = (await listed(fleet, "old"))["environments"]["production"]
    assert (production["membersUnknown"], production["missingFeatures"]) == (True, ["large-frames"])

    await fleet.set_state("limit", 5)
    await fleet.set_state("upsell", True, kind="flag")
    await comes_to_give(edge, {"limit": 5, "upsell": True})

    async def is_whole():
        return not (await listed(fleet, "old"))["outdated"]

    await eventually(is_whole)
    assert "larger than" not in edge.output


async def test_a_delta_past_the_limit_does_not_cut_a_released_edge_off(fleet, pros, released_edge):
    edge = await released_edge()
    await comes_to_give(edge, {"checkout": True})
    await add_members(fleet, 4000)
    await fleet.admin.post(f"{fleet.prod}/flags/checkout/halt")
    await comes_to_give(edge, {"checkout": False})
    assert "larger than" not in edge.output


async def test_a_released_edge_still_gets_halts_when_the_rules_alone_pass_the_limit(fleet, pros, released_edge):
    edge = await released_edge()
    await comes_to_give(edge, {"checkout": True})
    await fill(fleet, 1, size=2 * FRAME_BYTES)
    await heartbeats(fleet, 2)
    await fleet.admin.post(f"{fleet.prod}/flags/checkout/halt")
    await comes_to_give(edge, {"checkout": False})
    assert (await listed(fleet, "old"))["outdated"]
    await fill(fleet, 1, size=3)
    await comes_to_give(edge, {"checkout": False, "big0": "xxx"})
