from collections import Counter
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import pytest

from tests.e2e.fleet.chaos.history import History, QuotaCounter, Read, violations
from tests.e2e.fleet.chaos.run import play, started
from tests.e2e.fleet.chaos.settling import settle
from tests.e2e.fleet.chaos.traffic import App
from tests.support.fleet import put
from tests.support.proxy import start_nginx
from tests.support.waiting import wait_for

KINDS = {
    *("kill_core", "kill_edge", "kill_worker", "restart_edge", "freeze_core", "freeze_edge", "freeze_worker"),
    *("cut_link", "stall_link", "thin_link", "jump_core_clock", "jump_edge_clock", "fill_core_disk", "fill_edge_disk"),
    *("exhaust_core_files", "exhaust_edge_files", "flood_events", "flood_core", "flood_reads", "flood_streams"),
}
BROKER_KINDS = {"freeze_broker", "kill_broker", "empty_broker"}


def read(source, number, **fields):
    return replace(Read(source, number, number, ("pro", "pro"), f"tag-{number}"), **fields)


GOOD = History(
    reads=[read("a", 2), read("b", 1), read("a", 2, revalidated=True), read(None, 2), read(None, 1)],
    acknowledged={"write-1", "write-2"},
    stored={"write-1", "write-2", "write-3"},
    tallies=[QuotaCounter(3, 3), QuotaCounter(9, 7, may_lose=2)],
    final={"core": {"left": 3}, "a": {"left": 3}},
    tried=Counter(cut_link=2),
    faults=Counter(cut_link=1),
)


@pytest.mark.timeout(600)
@pytest.mark.parametrize("nats", [False, True], ids=["direct", "nats"])
def test_a_short_fault_run_plays_every_kind_and_keeps_every_promise(tmp_path, nats):
    history = play(tmp_path, seed=1, seconds=0, nats=nats)
    assert list(violations(history)) == []
    assert set(+history.faults) == (KINDS | BROKER_KINDS if nats else KINDS)


def test_violations_that_are_planted_in_a_real_fleet_are_found(processes):
    (processes.folder / "fleet").mkdir()
    with started(processes.folder / "fleet") as traffic:
        core, (first, second, _) = traffic.core, traffic.cluster.edges

        def has_found(verdict):
            return any(verdict in found for found in violations(traffic.history))

        def read_until(verdict, edge):
            assert not has_found(verdict)
            with closing(App(traffic, edge)) as app:
                wait_for(lambda: [traffic.write(), app.read()] and has_found(verdict))

        with traffic.running():
            wait_for(lambda: any(name.startswith("event-") for name in set(traffic.history.acknowledged)))
            traffic.let_writes_through()
        careless = start_nginx(processes, [first.process], "if ($http_if_none_match) { return 304; }")
        for verdict in ("gave a wrong 304", "wrong 304 confirmed another user's answer"):
            traffic.history.reads.clear()
            read_until(verdict, SimpleNamespace(process=careless, name="careless", workers=1, address=""))

        second.process.kill()
        read_until("a read failed at edge-1", second)
        second.process.start().wait_until_ready()

        lost = [min(name for name in traffic.history.acknowledged if name.startswith(kind)) for kind in "ew"]
        assert core.admin.delete(f"{core.prod}/users/{lost[0]}").status < 300
        assert core.admin.delete(f"/admin/config/{lost[1]}").status < 300
        first.relay.cut()
        put(core, "unseen", 1)
        traffic.answers += [(0, "")] * 1000
        settle(traffic, seconds=0)
        first.relay.mend()
        assert has_found(f"were lost: {lost}") and has_found("did not converge: edge-0") and has_found("count is wrong")


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        ({"stored": {"write-1", "write-3"}}, "were lost"),
        ({"failures": ["a read failed"]}, "read failed"),
        ({"reads": [*GOOD.reads, read("c", 3, right=2)]}, "mixed two states"),
        ({"reads": [*GOOD.reads, read("b", 3), read("b", 2)]}, "went backwards"),
        ({"reads": [*GOOD.reads, read("a", 1, revalidated=True)]}, "wrong 304"),
        ({"reads": [*GOOD.reads, read("b", 2, revalidated=True), read("b", 1)]}, "wrong 304"),
        ({"reads": [*GOOD.reads, read(None, 2, plans=("free", "pro"), revalidated=True)]}, "wrong 304"),
        ({"reads": [*GOOD.reads, read("a", 2, plans=("free", "pro"))]}, "got another user's answer"),
        ({"reads": [*GOOD.reads, read("a", 3, etag="tag-2")]}, "share an ETag"),
        ({"final": {"core": {"left": 3}, "a": {"left": 2}}}, "did not converge"),
        ({"tallies": [QuotaCounter(3, 4)]}, "count is wrong"),
        ({"tallies": [QuotaCounter(9, 6, may_lose=2)]}, "count is wrong"),
        ({"faults": Counter(cut_link=0)}, "never took effect"),
        ({"reads": GOOD.reads[:2]}, "too little"),
    ],
)
def test_the_checker_finds_each_broken_promise(change, verdict):
    assert list(violations(GOOD)) == []
    (found,) = violations(replace(GOOD, **change))
    assert verdict in found
