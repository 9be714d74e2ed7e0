"""Real servers under a low limit on open files."""

import resource
import sys

import pytest

from tests.support.fleet import Ops, put, values
from tests.support.sockets import Sockets, descriptors_of, open_files, raw, status_of
from tests.support.waiting import wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it reads another process's limits")


def stream_request(key):
    return raw("GET", "/ofrep/v1/events", {"X-Api-Key": key})


def test_servers_raise_their_soft_limit_at_start(processes):
    core = processes.core(preexec_fn=open_files(128, 900))
    edge = processes.edge(core, preexec_fn=open_files(128, 900))
    for server in (core, edge):
        assert resource.prlimit(server.popen.pid, resource.RLIMIT_NOFILE) == (900, 900)


def test_reads_probes_metrics_and_the_cache_go_on_when_streams_and_connections_pass_the_limit(processes, tmp_path):
    core, ops = processes.core(), Ops()
    edge = processes.edge(core, "--cache-dir", tmp_path / "cache", *ops.option, preexec_fn=open_files(128))
    with Sockets(edge.port) as sockets:
        statuses = [status_of(sockets.open(stream_request(core.client_key))) for _ in range(150)]
        assert statuses == [200] * 48 + [503] * 102
        for said in (b"", b"GET /", raw("POST", "/api/v1/track", {"X-Api-Key": core.client_key}, length=9)) * 100:
            sockets.open(said)
        put(core, "limit", 5, wait="fleet")
        assert values(edge) == {"limit": 5}
        assert edge.api.get("/readyz").status == 200
        assert ops.metric("trimtab_edge_connected") == 1
        assert edge.app.post("/api/v1/track", {"distinct_id": "u", "event_name": "e"}).status == 200
    assert "leaves room for 48 streams" in edge.output and "Cannot" not in edge.output
    edge.stop(), core.stop()
    assert values(edge.start().wait_until_ready()) == {"limit": 5}


def test_a_core_takes_writes_when_connections_pass_the_limit(processes):
    core = processes.core(preexec_fn=open_files(128))
    edge = processes.edge(core)
    with Sockets(core.port) as sockets:
        for _ in range(300):
            sockets.open()
        assert put(core, "limit", 5, wait="fleet").headers["Trimtab-Edges-Applied"] == "1/1"
    assert "No link" not in edge.output


def test_a_key_that_opens_many_connections_loses_its_own_and_not_another_keys(processes):
    core = processes.core()
    edge = processes.edge(core, preexec_fn=open_files(128))
    quiet, greedy = (raw("GET", "/client/config", {"X-Api-Key": key}) for key in (core.server_key, core.client_key))
    with Sockets(edge.port) as sockets:
        oldest = sockets.open(quiet)
        assert status_of(oldest) == 200
        assert {status_of(sockets.open(greedy)) for _ in range(200)} == {200}
        oldest.sendall(quiet)
        assert status_of(oldest) == 200


def test_running_out_of_descriptors_keeps_the_cache_file_and_accepting_resumes(processes, tmp_path):
    core = processes.core()
    edge = processes.edge(core, "--cache-dir", tmp_path / "cache")
    put(core, "limit", 1, wait="fleet")
    file, pid = tmp_path / "cache" / "0" / f"{core.prod_id}.frames", edge.popen.pid
    before, limit = file.read_bytes(), resource.prlimit(pid, resource.RLIMIT_NOFILE)
    resource.prlimit(pid, resource.RLIMIT_NOFILE, (3, limit[1]))
    with Sockets(edge.port) as sockets:
        waiting = sockets.open(raw("GET", "/readyz"))
        for value in (2, 3):
            assert put(core, "limit", value, wait="fleet").headers["Trimtab-Edges-Applied"] == "1/1"
        assert file.read_bytes() == before
        resource.prlimit(pid, resource.RLIMIT_NOFILE, limit)
        assert status_of(waiting) == 200
    assert edge.output.count("Cannot accept connections") == 1 and "Traceback" not in edge.output
    wait_for(lambda: file.read_bytes() != before, 60)
    edge.stop(), core.stop()
    assert values(edge.start().wait_until_ready()) == {"limit": 3}


def test_an_edge_that_is_killed_while_out_of_descriptors_restarts_with_its_latest_state(processes, tmp_path):
    core = processes.core()
    edge = processes.edge(core, "--cache-dir", tmp_path / "cache")
    put(core, "limit", 1, wait="fleet")
    in_use = descriptors_of(edge.popen.pid)
    first_free = min(set(range(len(in_use) + 1)) - in_use)
    resource.prlimit(edge.popen.pid, resource.RLIMIT_NOFILE, (first_free, first_free))
    with Sockets(edge.port) as sockets:
        for _ in range(5):
            sockets.open()
        wait_for(lambda: "Cannot accept connections" in edge.output)
        for value in (2, 3):
            assert put(core, "limit", value, wait="fleet").headers["Trimtab-Edges-Applied"] == "1/1"
        edge.kill(), core.kill()
    assert values(edge.start().wait_until_ready()) == {"limit": 3}
    edge.kill()


def test_a_key_that_holds_every_stream_gives_half_of_them_to_another(processes):
    core = processes.core()
    edge = processes.edge(core, "--max-streams", 6)
    with Sockets(edge.port) as sockets:

        def statuses(key):
            return [status_of(sockets.open(stream_request(key))) for _ in range(7)]

        assert statuses(core.client_key) == [200] * 6 + [503]
        assert statuses(core.server_key) == [200] * 3 + [503] * 4
        assert statuses(core.client_key) == [503] * 7
