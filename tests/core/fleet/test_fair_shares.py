"""One organisation's edges, or one edge's reports, leave the core to the others."""

import asyncio

import aiohttp
import msgspec
import pytest

from tests.core.fleet.serving import fill
from tests.support.fleet import comes_to_serve, dial
from tests.support.waiting import eventually
from trimtab_core.fleet import snapshots
from trimtab_core.fleet.report_budget import ReportBudget
from trimtab_core.store import usage
from trimtab_edge import limits
from trimtab_edge.wire.messages import Count, Report, Usage

only_direct = pytest.mark.parametrize("transport", ["direct"])


def report(**fields):
    return msgspec.msgpack.encode(Report("node", "link", "raw", "", "", held={}, **fields))


async def test_one_organisations_edges_leave_streams_for_another(fleet):
    other = await fleet.other_org()
    await fleet.restart(max_streams=4)
    greedy = [await fleet.start_edge(ready=False) for _ in range(5)]
    await eventually(lambda: sum(map(fleet.lists, greedy)) == 4)
    await fleet.start_edge(token=other.edge_token)
    await eventually(lambda: sum(map(fleet.lists, greedy)) == 3)


@only_direct
async def test_one_organisations_large_snapshots_leave_a_builder_for_another(fleet, monkeypatch):
    other, build, started, gate = await fleet.other_org(), snapshots._BUILDERS["rules"], [], asyncio.Event()

    async def slow_for_the_first_org(tx, env, head):
        if env.project_id == fleet.project_id:
            started.append(env.id)
            await gate.wait()
        return await build(tx, env, head)

    await fill(fleet, 1)
    monkeypatch.setattr(snapshots, "_SMALL_RULES_BYTES", -1)
    monkeypatch.setitem(snapshots._BUILDERS, "rules", slow_for_the_first_org)
    waiting = await fleet.start_edge(ready=False)
    await eventually(lambda: started)
    await fleet.start_edge(token=other.edge_token)
    assert len(started) == 1
    gate.set()
    await comes_to_serve(waiting, {"big0": "x" * 200_000})


@only_direct
async def test_an_edge_that_keeps_asking_for_a_snapshot_gets_few(fleet):
    await fill(fleet, 1, size=20_000)
    receipts = sent = 0
    async with aiohttp.ClientSession() as session, dial(session, fleet) as socket:
        while receipts < 100:
            await socket.send_bytes(report(wanted=[fleet.prod_id], usage=Usage("node", "run", receipts, [])))
            while b"receipt" not in (message := await socket.receive_bytes(timeout=20)):
                sent += len(message) > 20_000
            receipts += 1
    assert 1 <= sent <= 8


@only_direct
async def test_a_long_report_is_stored_whole_in_short_transactions(fleet, monkeypatch):
    sizes, raise_totals = [], usage.raise_totals

    async def measured(tx, counts, today):
        sizes.append(len(counts := list(counts)))
        await raise_totals(tx, counts, today)

    monkeypatch.setattr(usage, "raise_totals", measured)
    counts = [Count("2100-01-01", fleet.prod_id, f"route{n}", 1) for n in range(3000)]
    async with aiohttp.ClientSession() as session, dial(session, fleet) as socket:
        await socket.send_bytes(report(usage=Usage("node", "run", 1, counts)))
        assert b"receipt" in await socket.receive_bytes(timeout=20)
    assert sum(sizes) == 3000 and max(sizes) <= 200


def test_reports_wait_only_once_they_pass_the_budget():
    budget = ReportBudget()
    for _ in range(500):
        budget.spend(1000)
    assert budget.delay() == 0
    budget.spend(100 * limits.REPORT_BYTES_PER_SECOND)
    assert 50 < budget.delay() < 100
