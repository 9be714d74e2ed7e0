"""Counting and the quota, on both transports."""

import asyncio
import json
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from tests.support.fleet import HANDSHAKE, admitted
from tests.support.stack import QUICK
from tests.support.waiting import eventually
from trimtab_core.store import backup


async def test_one_node_admits_exactly_the_quota_and_a_raise_opens_the_gate(fleet):
    edge = await fleet.start_edge()
    await fleet.add_item("limit", 1)
    await fleet.set_quota(20)
    assert sum(await asyncio.gather(*(admitted(edge, 5) for _ in range(6)))) == 20
    modules = await edge.modules()
    assert modules["config"] == {"enabled": True, "values": {}, "reason": "quota_exceeded"}
    assert modules["switch"] == {"enabled": True, "flags": {}, "reason": "quota_exceeded"}
    assert await edge.values() == {"limit": 1}
    await fleet.has_counted(20, rejected=11)
    await fleet.set_quota(22)
    assert await admitted(edge, 3) == 2


async def test_a_304_counts_and_a_refused_request_does_not(fleet):
    edge = await fleet.start_edge(timings=replace(QUICK, flush=30))
    etag = (await edge.app.get(HANDSHAKE)).etag
    assert (await edge.app.get(HANDSHAKE, headers={"If-None-Match": etag})).status == 304
    assert (await edge.app.get(HANDSHAKE, distinct_id="x" * 300)).status == 400
    await edge.stop()
    await fleet.has_counted(2)


async def test_an_edge_cannot_count_against_an_environment_that_its_token_does_not_cover(fleet):
    body = {"name": "development", "envIds": [fleet.dev_id]}
    edge = await fleet.start_edge(token=(await fleet.admin.post(f"{fleet.org}/edge-tokens", body)).data["token"])
    for env_id in (fleet.prod_id, fleet.prod_id, fleet.dev_id):
        edge.node.meter.count(env_id, "handshake", fleet.clock())
    await eventually(lambda: edge.node.meter.settled)
    await fleet.has_counted(1)


async def test_a_new_node_knows_what_is_used_before_it_serves(fleet):
    await fleet.set_quota(5)
    assert await admitted(await fleet.start_edge(), 4) == 4
    await fleet.has_counted(4)
    assert await admitted(await fleet.start_edge(), 3) == 1


@pytest.mark.parametrize(("quota", "expected"), [(None, 3), (0, 0), (2**63 - 1, 3)])
async def test_a_null_zero_or_huge_quota_means_what_it_says(fleet, quota, expected):
    edge = await fleet.start_edge()
    await fleet.set_quota(1)
    await fleet.set_quota(quota)
    assert await admitted(edge, 3) == expected
    await fleet.has_counted(expected, rejected=3 - expected)


async def test_the_month_turning_with_no_link_opens_the_gate_and_each_month_gets_its_counts(fleet):
    def month():
        return datetime.fromtimestamp(fleet.clock(), UTC).strftime("%Y-%m")

    fleet.clock.advance(datetime(2100, 1, 31, 23, tzinfo=UTC).timestamp() - fleet.clock())
    edge = await fleet.start_edge()
    await fleet.set_quota(3)
    edge.relay.cut()
    assert (month(), await admitted(edge, 5)) == ("2100-01", 3)
    fleet.clock.advance(7200)
    assert (month(), await admitted(edge, 2)) == ("2100-02", 2)
    edge.relay.mend()
    await fleet.has_counted(3, rejected=2, month="2100-01")
    await fleet.has_counted(2, month="2100-02")


async def test_a_lost_receipt_and_a_core_restart_count_nothing_twice(fleet):
    edge = await fleet.start_edge()
    edge.relay.stall(answers_only=True)
    await admitted(edge, 10)
    await fleet.has_counted(10)
    assert not edge.node.meter.settled
    edge.relay.cut()
    await fleet.restart()
    edge.relay.mend()
    await admitted(edge, 1)
    await eventually(lambda: edge.node.meter.settled)
    await fleet.has_counted(11)


async def test_a_restored_core_hears_again_what_running_edges_have_counted(fleet, tmp_path):
    edge = await fleet.start_edge()
    backup.back_up(fleet.folder, tmp_path / "backup.zip")
    await admitted(edge, 7)
    await eventually(lambda: edge.node.meter.settled)
    await fleet.stop_core()
    backup.restore(fleet.folder, tmp_path / "backup.zip", overwrite=True)
    await fleet.start()
    await fleet.has_counted(7)


async def test_counts_and_the_gate_outlive_a_restart_with_no_link(fleet, tmp_path):
    await fleet.set_quota(5)
    edge = await fleet.start_edge(cache_dir=str(tmp_path / "cache"))
    edge.relay.cut()
    assert await admitted(edge, 3) == 3
    await edge.stop()
    again = await fleet.start_edge(cache_dir=str(tmp_path / "cache"), relay=edge.relay, linked=False)
    assert await admitted(again, 3) == 2
    edge.relay.mend()
    await fleet.has_counted(5, rejected=1)
    assert await admitted(again, 1) == 0


async def test_each_level_of_the_quota_calls_the_webhook_once(fleet, receiver):
    body = {"url": receiver.url, "events": ["quota.warning", "quota.reached"]}
    hook = (await fleet.admin.post(f"{fleet.org}/webhooks", body)).data
    edge = await fleet.start_edge()
    await fleet.set_quota(10)
    for more, counted, rejected, deliveries in [(7, 7, 0, 0), (1, 8, 0, 1), (1, 9, 0, 1), (1, 10, 0, 2), (3, 10, 3, 2)]:
        await admitted(edge, more)
        await fleet.has_counted(counted, rejected)
        assert len((await fleet.admin.get(f"{fleet.org}/webhooks/{hook['id']}/deliveries")).data) == deliveries
    await eventually(lambda: len(receiver.requests) == 2)
    heard = [json.loads(request[-1]) for request in receiver.requests]
    assert sorted((event["data"]["percent"], event["type"], event["data"]["handshakes"]) for event in heard) == [
        (80, "quota.warning", 8),
        (100, "quota.reached", 10),
    ]
