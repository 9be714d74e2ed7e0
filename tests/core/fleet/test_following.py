"""What holds on both transports."""

import asyncio
from dataclasses import replace

import pytest

from tests.support.fleet import comes_to_serve
from tests.support.stack import QUICK
from tests.support.waiting import eventually
from trimtab_core.store import backup


async def test_a_write_that_waits_for_the_fleet_is_served_by_every_edge_when_it_returns(fleet):
    edges = [await fleet.start_edge() for _ in range(3)]
    await fleet.add_item("limit", 0)
    for n in range(1, 6):
        body = {"defaultValue": n, "rules": []}
        reply = await fleet.admin.put(f"{fleet.prod}/configs/limit/state", body, wait="fleet")
        assert reply.headers["Trimtab-Edges-Applied"] == "3/3"
        assert [await edge.values() for edge in edges] == [{"limit": n}] * 3
    assert [edge.node.link.dropped_frames for edge in edges] == [0, 0, 0]


async def test_a_stalled_edge_is_named_by_the_wait_and_the_list_and_the_write_stands(fleet):
    await fleet.restart(fleet_wait=0.5)
    await fleet.add_item("limit", 0)
    good, stalled = await fleet.start_edge(name="a", region="eu"), await fleet.start_edge(name="b")
    stalled.relay.stall(answers_only=True)
    await fleet.write("limit", 1)

    async def only_one_applies():
        reply = await fleet.admin.post(f"{fleet.prod}/keys", {"kind": "client"}, wait="fleet")
        return reply.status == 201 and reply.headers["Trimtab-Edges-Applied"] == "1/2"

    await eventually(only_one_applies)
    first, second = (await fleet.admin.get(f"{fleet.org}/edges")).data
    assert (first["name"], first["region"], first["workers"], second["name"]) == ("a", "eu", 1, "b")
    assert [env["lag"] for env in first["environments"]] == [0, 0]
    lags = {env["key"]: env["lag"] for env in second["environments"]}
    assert lags["production"] >= 2 and lags["development"] == 0
    assert (await good.values(), await stalled.values()) == ({"limit": 1}, {"limit": 0})


async def test_the_list_shows_an_edges_request_rate_and_loses_it_when_it_stops(fleet):
    await fleet.restart(dead=300)
    edge = await fleet.start_edge()

    async def is_busy():
        await edge.values()
        return (await fleet.admin.get(f"{fleet.org}/edges")).data[0]["requestsPerSecond"] > 0

    await eventually(is_busy)
    await edge.stop()
    await eventually(lambda: not fleet.app.site.hub.connected_edges.peers)


async def test_an_edge_that_falls_silent_leaves_the_list(fleet):
    await fleet.restart(dead=1)
    (await fleet.start_edge()).relay.stall()
    await eventually(lambda: not fleet.app.site.hub.connected_edges.peers)


async def test_changes_and_deletions_during_a_cut_arrive_after_it(fleet):
    edge = await fleet.start_edge()
    await fleet.add_item("kept", 1)
    await fleet.add_item("doomed", 1)
    edge.relay.cut()
    await fleet.write("kept", 2)
    assert (await fleet.admin.delete(f"{fleet.project}/configs/doomed")).status == 204
    assert await edge.values() == {"kept": 1, "doomed": 1}
    edge.relay.mend()
    await comes_to_serve(edge, {"kept": 2})


async def test_a_link_that_stops_forwarding_is_given_up_and_made_again(fleet):
    await fleet.add_item("limit", 1)
    edge = await fleet.start_edge(timings=replace(QUICK, dead=1))
    edge.relay.stall()
    attempts = edge.relay.accepted
    await fleet.write("limit", 2)
    # The later attempts are accepted, and then hear nothing.
    await eventually(lambda: edge.relay.accepted >= attempts + 2)
    assert not edge.node.link.connected
    assert await edge.values() == {"limit": 1}
    edge.relay.mend()
    await comes_to_serve(edge, {"limit": 2})


@pytest.mark.parametrize("clock_change", [0, -86_400])
async def test_an_edge_follows_a_restored_core_that_reuses_its_numbers(fleet, tmp_path, clock_change):
    edge = await fleet.start_edge()
    await fleet.add_item("limit", 0)
    backup.back_up(fleet.folder, tmp_path / "backup.zip")
    fleet.clock.jump(-clock_change)
    for n in range(1, 5):
        await fleet.set_state("limit", n)
    await fleet.restart()
    await eventually(lambda: fleet.lists(edge))
    lost = edge.node.replica.state_of(fleet.prod_id)
    edge.relay.cut()
    await fleet.stop_core()

    backup.restore(fleet.folder, tmp_path / "backup.zip", overwrite=True)
    fleet.clock.jump(clock_change)
    await fleet.start()
    for n in range(11, 15):
        await fleet.write("limit", n)
    edge.relay.mend()
    await comes_to_serve(edge, {"limit": 14})
    assert edge.node.replica.state_of(fleet.prod_id).seq == lost.seq

    await eventually(lambda: fleet.lists(edge))
    await fleet.set_state("limit", 15)
    assert await edge.values() == {"limit": 15}
    assert await (await fleet.start_edge()).values() == {"limit": 15}
    project = (await fleet.admin.post(f"{fleet.org}/projects", {"name": "new"})).data
    await eventually(
        lambda: any(env.settings.project_id == project["id"] for env in edge.node.replica.environments.values())
    )


async def test_a_revoked_token_ends_the_link_and_the_edge_serves_what_it_has(fleet):
    await fleet.add_item("limit", 1)
    made = (await fleet.admin.post(f"{fleet.org}/edge-tokens", {"name": "doomed"})).data
    revoked = await fleet.start_edge(token=made["token"], timings=replace(QUICK, dead=1))
    other = await fleet.start_edge()
    revoked.node.link.last_error = None
    assert (await fleet.admin.delete(f"{fleet.org}/edge-tokens/{made['id']}")).status == 204

    async def is_turned_away_although_changes_flow():
        await fleet.add_key()
        return "revoked" in (revoked.node.link.last_error or "")

    await eventually(is_turned_away_although_changes_flow)
    await fleet.set_state("limit", 2)
    assert (await revoked.values(), await other.values()) == ({"limit": 1}, {"limit": 2})
    assert len((await fleet.admin.get(f"{fleet.org}/edges")).data) == 1


async def test_a_token_for_one_environment_loads_no_other(fleet):
    body = {"name": "development", "envIds": [fleet.dev_id]}
    edge = await fleet.start_edge(token=(await fleet.admin.post(f"{fleet.org}/edge-tokens", body)).data["token"])
    await fleet.add_item("limit", 1)
    assert list(edge.node.replica.environments) == [fleet.dev_id]
    assert (await edge.api.with_key(fleet.dev_key).get("/client/config")).data == {"limit": 1}
    assert (await edge.app.get("/client/config")).status == 401


async def test_a_new_environment_arrives_and_a_deleted_one_goes(fleet):
    edge = await fleet.start_edge()
    await fleet.add_item("limit", 1)
    env = (await fleet.admin.post(f"{fleet.project}/environments", {"key": "staging"}, wait="fleet")).data
    key = (await fleet.admin.post(f"/api/v1/envs/{env['id']}/keys", {"kind": "client"}, wait="fleet")).data
    staging = edge.api.with_key(key["key"])
    assert (await staging.get("/client/config")).data == {"limit": 1}
    assert (await fleet.admin.delete(f"/api/v1/envs/{env['id']}", wait="fleet")).status == 204
    assert (await staging.get("/client/config")).status == 401


async def test_changes_and_snapshots_larger_than_one_message_arrive_whole(fleet):
    edge, large = await fleet.start_edge(), {f"k{n}": str(n) * 200_000 for n in range(8)}
    items = [{"key": key, "type": "string", "defaultValue": value} for key, value in large.items()]
    assert (await fleet.admin.post(f"{fleet.project}/apply", {"version": 1, "items": items}, wait="fleet")).data
    assert await edge.values() == large
    assert await (await fleet.start_edge()).values() == large


async def test_membership_reaches_running_and_new_edges(fleet):
    running = await fleet.start_edge()
    segment = await fleet.add_segment("pros", ("plan", "eq", "pro"))
    await fleet.add_item("limit", 1, [{"if": {"$segment": segment}, "value": 2}])
    profile = {"distinct_id": "user-1", "properties": {"plan": "pro"}}
    assert (await running.backend.post("/api/v1/people", profile)).status == 200

    async def is_member(edge):
        return (await edge.modules(distinct_id="user-1"))["config"]["values"]["limit"]["value"] == 2

    await eventually(lambda: is_member(running))
    assert await is_member(await fleet.start_edge())


async def test_an_edge_restarted_from_its_cache_with_no_link_serves_its_last_state(fleet, tmp_path):
    edge = await fleet.start_edge(cache_dir=str(tmp_path / "cache"))
    await fleet.add_item("limit", 0)
    await fleet.restart()
    await eventually(lambda: fleet.lists(edge))
    await fleet.set_state("limit", 1)
    before = await edge.app.get("/client/config")
    edge.relay.cut()
    await edge.stop()
    again = await fleet.start_edge(cache_dir=str(tmp_path / "cache"), relay=edge.relay, linked=False)
    after = await again.app.get("/client/config")
    assert (after.data, after.etag) == ({"limit": 1}, before.etag)


async def test_many_writers_at_once_leave_the_edge_equal_to_the_core(fleet):
    edge, keys = await fleet.start_edge(), [f"k{n}" for n in range(5)]

    async def count_up(key):
        await fleet.add_item(key, 0)
        for n in range(1, 11):
            await fleet.write(key, n)

    await asyncio.gather(*map(count_up, keys))
    await comes_to_serve(edge, dict.fromkeys(keys, 10))
    assert edge.node.link.dropped_frames == 0
