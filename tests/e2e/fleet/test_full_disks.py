"""A limit on the size of files stands in for a full disk, since it needs no privilege."""

import resource
from functools import partial

from tests.support.fleet import HANDSHAKE, handshakes, put, values
from tests.support.processes import run
from tests.support.waiting import wait_for


def limit_files(process, size):
    resource.prlimit(process.popen.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def test_a_full_disk_fails_the_cores_writes_with_500_and_loses_nothing(processes, core):
    edge = processes.edge(core)
    # Enough for the log, and less than the database's journal has already.
    limit_files(core, 64 * 1024)
    assert core.admin.post("/admin/config", {"key": "other", "value": 1}).refusal == (500, "SET_FAILED")
    assert core.admin.patch("/admin/config/limit", {"value": 2}).refusal == (500, "UPDATE_FAILED")
    assert core.admin.delete("/admin/config/limit").refusal == (500, "DELETE_FAILED")
    assert edge.app.post("/api/v1/track", {"distinct_id": "a", "event_name": "b"}).status == 503
    assert edge.app.get(HANDSHAKE).status == 200
    wait_for(lambda: "Cannot store usage" in core.output)
    assert [(row["key"], row["value"]) for row in core.admin.get("/admin/config").data] == [("limit", 1)]
    assert values(edge) == values(processes.edge(core)) == {"limit": 1}

    limit_files(core, resource.RLIM_INFINITY)
    put(core, "limit", 3, wait="fleet")
    assert values(edge) == {"limit": 3}
    wait_for(lambda: handshakes(core) == 1)
    core.kill()
    assert [row["value"] for row in core.start().wait_until_ready().admin.get("/admin/config").data] == [3]


def test_a_core_that_starts_on_a_full_disk_says_so_in_one_line(core):
    core.kill()
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (64 * 1024, 64 * 1024))
    result = run("core", "--data", core.data, "--port", 0, preexec_fn=limit)
    assert result.returncode == 1 and "disk full" in result.stderr and result.stderr.count("\n") == 1


def test_a_full_disk_costs_an_edge_only_its_cache(processes, core, tmp_path):
    edge = processes.edge(core, "--cache-dir", tmp_path / "cache")
    limit_files(edge, 16 * 1024)
    for value in ("x" * 50_000, 2):
        assert put(core, "limit", value, wait="fleet").headers["Trimtab-Edges-Applied"] == "1/1"
        assert values(edge) == {"limit": value}
    assert edge.output.count("Cannot write to the cache folder") == 1

    core.kill()
    edge.kill()
    reply = edge.start().wait_until_ready("/healthz").app.get("/client/config")
    assert reply.status == 503 or reply.data == {"limit": 2}, "never the state from before the disk filled"
    edge.kill()
