import os
import signal
import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.fleet import HANDSHAKE, edges_of, handshakes, put, values
from tests.support.processes import children_of, free_port, run
from tests.support.waiting import wait_for


def refuses_connections(port):
    with socket.socket() as sock:
        return sock.connect_ex(("127.0.0.1", port)) != 0


def test_workers_are_one_node_with_an_exact_quota_and_one_set_of_metrics(processes, core, ops):
    edge = processes.edge(core, "--workers", 3, "--name", "edge-1", "--region", "eu", *ops.option)
    assert [values(edge) for _ in range(20)] == [{"limit": 1}] * 20
    (node,) = edges_of(core)
    assert (node["name"], node["region"], node["workers"]) == ("edge-1", "eu", 3)
    reply = core.admin.patch(f"{core.org}/projects/{core.project_id}", {"handshakeQuota": 150}, wait="fleet")
    assert reply.headers["Trimtab-Edges-Applied"] == "1/1"

    with ThreadPoolExecutor(8) as pool:
        slices = list(pool.map(lambda _: edge.app.get(HANDSHAKE).json["modules"]["config"], range(200)))
    assert sum("reason" not in one for one in slices) == 150
    wait_for(lambda: ops.metric("trimtab_edge_requests_total", route="handshake") == 200)
    assert (ops.status["workers"], ops.status["ready"]) == (3, True)

    second = run("edge", "--core", core.url, "--token", core.edge_token, "--port", edge.port, "--workers", 2)
    assert second.returncode == 1 and "already in use" in second.stderr
    assert edge.stop() == 0
    usage = core.admin.get(f"{core.project}/usage").data
    assert (usage["handshakes"], usage["rejected"]) == (150, 50)


def test_killed_workers_are_replaced_with_the_core_down_and_no_request_or_count_is_lost(processes, core, ops, tmp_path):
    edge = processes.edge(core, "--workers", 2, *ops.option)
    put(core, "limit", 2, wait="fleet")
    assert [values(edge) for _ in range(20)] == [{"limit": 2}] * 20
    wait_for(lambda: ops.metric("trimtab_edge_requests_total", route="config") == 20)
    core.kill()
    killed = children_of(edge.popen.pid)
    for pid in killed:
        os.kill(pid, signal.SIGKILL)
    wait_for(lambda: not killed & children_of(edge.popen.pid))
    assert [values(edge) for _ in range(20)] == [{"limit": 2}] * 20
    wait_for(lambda: ops.metric("trimtab_edge_requests_total", route="config") == 40)
    wait_for(lambda: ops.metric("trimtab_edge_workers") == 2)


WITHOUT_BALANCING = """
from trimtab_core.cli.main import main
from trimtab_core.cli.servers import edge
assert edge._KERNEL_BALANCES
edge._KERNEL_BALANCES = False
main()
"""


def test_where_the_kernel_does_not_balance_a_port_any_worker_can_take_any_connection(processes, core):
    """As on macOS. With a socket for each worker, a frozen worker would hold up the connections sent to it."""
    port = free_port()
    options = "--core", core.url, "--token", core.edge_token, "--port", port, "--workers", 2
    edge = processes.start([sys.executable, "-c", WITHOUT_BALANCING, "edge", *options], port).wait_until_ready()
    edge.app = edge.api.with_key(core.client_key)
    for frozen in children_of(edge.popen.pid):
        os.kill(frozen, signal.SIGSTOP)
        try:
            assert [values(edge) for _ in range(20)] == [{"limit": 1}] * 20
        finally:
            os.kill(frozen, signal.SIGCONT)
    assert edge.stop() == 0


def test_no_worker_and_no_file_outlives_a_supervisor_that_is_killed(processes, core, tmp_path):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    edge = processes.edge(core, "--workers", 2, env={"TMPDIR": str(scratch)})
    assert list(scratch.iterdir())
    edge.kill()
    wait_for(lambda: refuses_connections(edge.port) and not edges_of(core) and not list(scratch.iterdir()))


@pytest.mark.parametrize("workers", [1, 2])
def test_on_sigterm_readiness_falls_streams_end_requests_finish_and_usage_is_flushed(processes, core, workers):
    edge = processes.edge(core, "--workers", workers, "--drain-delay", 3, "--drain-timeout", 60)
    head = f"HTTP/1.1\r\nHost: a\r\nX-Api-Key: {core.client_key}\r\n"
    with (
        socket.create_connection(("127.0.0.1", edge.port), 30) as stream,
        socket.create_connection(("127.0.0.1", edge.port), 30) as slow,
    ):
        stream.sendall(f"GET /ofrep/v1/events {head}\r\n".encode())
        assert b" 200 " in stream.recv(4096)
        slow.sendall(f"POST /ofrep/v1/evaluate/flags {head}Content-Length: 14\r\n\r\n".encode())

        edge.popen.terminate()
        wait_for(lambda: edge.api.get("/readyz").status == 503)
        assert edge.app.get(HANDSHAKE).status == 200
        wait_for(lambda: not stream.recv(4096))
        wait_for(lambda: refuses_connections(edge.port))
        slow.sendall(b'{"context":{}}')
        assert b" 200 " in slow.recv(4096)
    assert edge.popen.wait(30) == 0
    assert handshakes(core) == 1
    assert "ofrep_bulk" in {row["route"] for row in core.admin.get(f"{core.project}/usage").data["requests"]}
