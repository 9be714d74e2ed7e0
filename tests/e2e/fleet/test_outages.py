"""Real processes, while links fail and cores go away."""

import asyncio
import socket
import threading
from contextlib import AsyncExitStack

from tests.support.fleet import HANDSHAKE, edges_of, handshakes, put, values
from tests.support.processes import run
from tests.support.waiting import eventually, wait_for
from trimtab_edge.limits import MIB
from trimtab_edge.node.node import Node
from trimtab_edge.node.settings import EdgeSettings
from trimtab_edge.sync.core_link import LinkTimings


def test_values_hold_while_the_core_answers_503_504_and_401_and_then_sync_resumes(processes, core, relay, ops):
    put(core, "doomed", 1)
    edge = processes.edge(core, *ops.option, url=relay.url)
    for status in (503, 504, 401):
        relay.answer(status)
        wait_for(lambda s=status: f"answered {s}" in (ops.status["link"]["lastError"] or ""), 40)
        assert values(edge) == {"limit": 1, "doomed": 1}
        assert edge.answers("/readyz") and not ops.status["link"]["connected"]
        assert edge.app.post("/client/auth/anonymous").refusal == (503, "unavailable")
    put(core, "limit", 2)
    assert core.admin.delete(f"{core.project}/configs/doomed").status == 204
    relay.mend()
    wait_for(lambda: values(edge) == {"limit": 2}, 40)


def test_a_silent_core_and_a_stalled_link_are_given_up_at_the_deadline(processes, core, relay, ops):
    stalled = processes.edge(core, *ops.option, url=relay.url)
    relay.stall()
    unanswered = processes.edge(core, url=relay.url, ready=False)
    put(core, "limit", 2)
    wait_for(lambda: all("silent for 15 s" in edge.output for edge in (stalled, unanswered)), 60)
    assert values(stalled) == {"limit": 1}
    assert edges_of(core) == []
    relay.mend()
    wait_for(lambda: unanswered.answers("/readyz") and values(stalled) == values(unanswered) == {"limit": 2})


def test_a_valid_key_gets_503_before_the_first_snapshot_and_the_real_values_once_ready(processes, core, relay):
    relay.cut()
    edge = processes.edge(core, url=relay.url, ready=False)
    for path in ("/client/config", HANDSHAKE, "/readyz"):
        reply = edge.app.get(path)
        assert reply.refusal == (503, "unavailable") and "Retry-After" in reply.headers
    relay.mend()
    assert values(edge.wait_until_ready()) == {"limit": 1}


def test_an_edge_serves_with_the_core_dead_and_again_after_being_killed_itself(processes, core, tmp_path):
    edge = processes.edge(core, "--cache-dir", tmp_path / "cache")
    put(core, "limit", 2, wait="fleet")
    before = edge.app.get("/client/config")
    core.kill()
    wait_for(lambda: "No link to the core" in edge.output)
    assert edge.answers("/readyz") and values(edge) == {"limit": 2}
    edge.kill()
    after = edge.start().wait_until_ready().app.get("/client/config")
    assert (after.body, after.etag) == (before.body, before.etag)
    edge.kill()


def test_after_a_restore_and_four_other_changes_the_edge_equals_the_core(processes, core, relay, tmp_path):
    edge, backup = processes.edge(core, url=relay.url), tmp_path / "backup.zip"
    assert run("backup", backup, "--data", core.data).returncode == 0
    for n in range(4):
        put(core, f"lost{n}", n, wait="fleet")
    assert len(values(edge)) == 5
    relay.stall()
    core.stop()
    assert run("restore", backup, "--data", core.data, "--force").returncode == 0
    core.start().wait_until_ready()
    for n in range(4):
        put(core, f"kept{n}", n)
    relay.mend()
    wait_for(lambda: values(edge) == {"limit": 1} | {f"kept{n}": n for n in range(4)})


async def test_a_hundred_edges_come_back_spread_out_and_each_snapshot_is_built_once(core):
    settings = EdgeSettings(core.url, core.edge_token, timings=LinkTimings(report=5, longest_retry=3, flush=0))
    nodes = [Node(settings) for _ in range(100)]
    async with AsyncExitStack() as running:
        for node in nodes:
            await running.enter_async_context(node.running())
        await eventually(lambda: all(node.replica.loaded.is_set() for node in nodes), 60)
        # Two environments of two parts each.
        assert core.ops.metric("trimtab_core_snapshots_built_total") == 4
        await asyncio.to_thread(core.stop)
        for node in nodes:
            node.replica._swap(core.prod_id, None)
        await asyncio.to_thread(core.start().wait_until_ready)
        await eventually(lambda: all(core.prod_id in node.replica.environments for node in nodes), 60)
        assert core.ops.metric("trimtab_core_snapshots_built_total") == 2
        came_back = sorted(node.link.since for node in nodes)
        assert came_back[90] - came_back[10] > 0.2


def test_a_hundred_handshakes_count_as_a_hundred_through_a_lost_receipt_a_crash_and_sigterm(
    processes, core, relay, ops
):
    edge = processes.edge(core, *ops.option, url=relay.url)
    relay.stall(answers_only=True)
    assert {edge.app.get(HANDSHAKE).status for _ in range(60)} == {200}
    wait_for(lambda: handshakes(core) == 60)
    core.kill()
    relay.cut()
    assert {edge.app.get(HANDSHAKE).status for _ in range(30)} == {200}
    core.start().wait_until_ready()
    relay.mend()
    wait_for(lambda: handshakes(core) == 90, 40)
    assert {edge.app.get(HANDSHAKE).status for _ in range(10)} == {200}
    assert edge.stop() == 0
    assert handshakes(core) == 100


def test_new_users_with_the_core_down_stop_costing_memory(processes, core, ops):
    edge = processes.edge(core, *ops.option)
    core.kill()

    def memory_after(users):
        head = f"HTTP/1.1\r\nHost: a\r\nX-Api-Key: {core.client_key}\r\nIf-None-Match: x\r\n\r\n"
        requests = "".join(f"GET {HANDSHAKE}?distinct_id=user-{n} {head}" for n in users)
        with socket.create_connection(("127.0.0.1", edge.port)) as sock:
            last = b"GET /healthz HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n"
            threading.Thread(target=sock.sendall, args=[requests.encode() + last]).start()
            while sock.recv(MIB):
                pass
        return ops.metric("process_resident_memory_bytes")

    # The first users fill the caches.
    warm = memory_after(range(40_000))
    assert memory_after(range(40_000, 100_000)) - warm < 4 * MIB
    assert ops.metric("trimtab_edge_requests_total", route="handshake", status="200") == 100_000
    edge.kill()
