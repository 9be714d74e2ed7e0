"""Large snapshots and long runs of deltas on links that carry little, and break."""

import logging
from dataclasses import replace

import pytest

from tests.core.fleet.serving import comes_to_give, fill, heartbeats
from tests.support.stack import QUICK
from tests.support.tcp_relay import TcpRelay
from tests.support.waiting import eventually
from trimtab_core.fleet.nats import publisher
from trimtab_edge.rules.steps import finish
from trimtab_edge.wire.nats_protocol import NatsSettings

FAST = 2_000_000

only_nats = pytest.mark.parametrize("transport", ["nats"])


async def start_thin_edge(fleet, bytes_per_second, **settings):
    relay = fleet.relay()
    relay.throttle(bytes_per_second)
    return await fleet.start_edge(relay=relay, ready=False, **settings)


async def break_until(relay, direction, every_bytes, is_done):
    """Cuts the link each time that it has carried so much. Gives the number of cuts."""
    for cuts in range(30):
        goal = relay.carried[direction] + every_bytes
        await eventually(lambda goal=goal: is_done() or relay.carried[direction] >= goal, 60)
        if is_done():
            return cuts
        accepted = relay.accepted
        relay.cut()
        await eventually(lambda accepted=accepted: relay.accepted > accepted)
        relay.mend()
        relay.throttle(FAST)
    raise AssertionError("it never finishes")


@only_nats
@pytest.mark.parametrize("shape", ["snapshot", "deltas"])
async def test_an_edge_resumes_after_each_break_and_logs_linked_only_once_it_has_loaded(fleet, shape, caplog):
    if shape == "snapshot":
        await fill(fleet, 10)
        await fleet.restart()
    else:
        await fill(fleet, 1, size=1)
        for n in range(80):
            await fleet.write("big0", f"{n:05}" * 2500)
    caplog.set_level(logging.INFO, "trimtab.link")
    edge = await start_thin_edge(fleet, FAST)

    def has_loaded():
        assert edge.node.replica.loaded.is_set() or "Linked to the core" not in caplog.text
        return edge.node.replica.loaded.is_set()

    assert await break_until(edge.relay, "down", 500_000, has_loaded) >= 2
    await comes_to_give(edge, {"big9": "x" * 200_000} if shape == "snapshot" else {"big0": "00079" * 2500})
    await eventually(lambda: "Linked to the core" in caplog.text)


@only_nats
async def test_a_download_that_outlasts_many_newer_snapshots_and_the_dead_time_finishes(fleet, monkeypatch):
    monkeypatch.setattr(publisher, "MOST_DELTAS", 2)
    await fill(fleet, 10)
    await fleet.add_item("limit", 0)
    await heartbeats(fleet, 2)
    edge = await start_thin_edge(fleet, 700_000, timings=replace(QUICK, dead=3))

    async def has_loaded_although_changes_flow():
        await fleet.write("limit", edge.relay.carried["down"])
        return edge.node.replica.loaded.is_set()

    await eventually(has_loaded_although_changes_flow, 60)


@only_nats
async def test_the_cores_upload_resumes_after_each_break(fleet):
    await fleet.stop_core()
    with TcpRelay(fleet.broker.ports[0]) as relay:
        await fleet.start(nats=NatsSettings(f"nats://127.0.0.1:{relay.port}"))
        edge = await fleet.start_edge()
        relay.throttle(FAST)
        await fill(fleet, 8)

        def has_arrived():
            views = edge.node.replica.environments[fleet.prod_id].ruleset.views["client"]
            return finish(views.single("big7")) is not None

        assert await break_until(relay, "up", 500_000, has_arrived) >= 2
        await fleet.stop_core()


async def halt_overtakes(fleet, edge, is_still_loading):
    assert (await fleet.admin.post(f"{fleet.prod}/flags/checkout/halt")).status == 200
    await comes_to_give(edge, {"checkout": False})
    assert is_still_loading()
    edge.relay.throttle(None)
    await eventually(lambda: not is_still_loading(), 60)


async def test_a_halt_overtakes_another_environments_large_snapshot(fleet):
    await fleet.add_item("checkout", True, kind="flag")
    await fill(fleet, 40, env="development")
    await fleet.restart()
    edge = await start_thin_edge(fleet, 250_000)
    await comes_to_give(edge, {"checkout": True})
    await eventually(lambda: edge.relay.carried["down"] > 100_000)
    await halt_overtakes(fleet, edge, lambda: edge.node.replica.state_of(fleet.dev_id) is None)


async def test_a_halt_overtakes_another_environments_flood_of_deltas(fleet):
    await fleet.add_item("checkout", True, kind="flag")
    await fleet.add_item("noise", "")
    edge = await fleet.start_edge()
    edge.relay.throttle(250_000)
    for n in range(60):
        await fleet.admin.put(f"{fleet.dev}/configs/noise/state", {"defaultValue": f"{n:05}" * 20_000})
    ((seq,),) = await fleet.sql("SELECT seq FROM heads WHERE env_id = ?", fleet.dev_id)
    await halt_overtakes(fleet, edge, lambda: edge.node.replica.state_of(fleet.dev_id).seq < seq)


@only_nats
async def test_a_halt_overtakes_the_cores_upload_for_another_environment(fleet):
    await fleet.stop_core()
    with TcpRelay(fleet.broker.ports[0]) as relay:
        await fleet.start(nats=NatsSettings(f"nats://127.0.0.1:{relay.port}"))
        await fleet.add_item("checkout", True, kind="flag")
        edge = await fleet.start_edge()
        await heartbeats(fleet, 1)
        before, edge.relay = edge.node.replica.state_of(fleet.dev_id), relay
        relay.throttle(250_000)
        await fill(fleet, 40, env="development")
        await halt_overtakes(fleet, edge, lambda: edge.node.replica.state_of(fleet.dev_id) == before)
        await fleet.stop_core()
