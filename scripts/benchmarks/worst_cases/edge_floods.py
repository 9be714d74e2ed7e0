"""What a caller can do to an edge whatever its rules are: expensive bodies, floods, and connections that it holds."""

import gzip
import resource
import subprocess
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from scripts.benchmarks.report import Result
from scripts.benchmarks.rig import Rig
from scripts.benchmarks.timing import p99
from scripts.benchmarks.worst_cases.edge_routes import BULK, ORDINARY, other_project
from scripts.benchmarks.worst_cases.harness import Bystander, capped_edge
from tests.support import workload
from tests.support.processes import CoreProcess, Process
from tests.support.sockets import Sockets, raw, status_of
from trimtab_core.store.data_folder import DataFolder
from trimtab_edge.limits import MIB
from trimtab_edge.wire import sessions

_FLOOD_CONNECTIONS = 1000
_STREAMS = 10_000
_BODIES = {
    "a list of 500,000 zeros": b"[%b0]" % (b"0," * 500_000),
    "49,000 empty lists": b"[%b0]" % (b"[]," * 49_000),
    "240 integers of 4,300 digits": b"[%b0]" % ((b"9" * 4300 + b",") * 240),
    "JSON nested 90,000 deep": b"[" * 90_000 + b"]" * 90_000,
}


def run(rig: Rig, result: Result) -> None:
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    core = rig.core(workload.project())
    edge = capped_edge(rig, core)
    project, key = other_project(core)
    core.admin.post(f"{project}/apply", workload.project(), wait="fleet")
    bystander, keyed = Bystander(rig, result, edge, ORDINARY, edge.app.headers), {"X-Api-Key": key}
    zipped, chunked = keyed | {"Content-Encoding": "gzip"}, {"Transfer-Encoding": "chunked"}

    def measure(case: str, requests: Iterable[bytes], expected: set[int | None]) -> None:
        statuses = bystander.measure(case, partial(_send, edge, list(requests)))
        assert statuses <= expected, (case, statuses)

    for name, value in _BODIES.items():
        body = gzip.compress(b'{"context":{"v":%b}}' % value)
        measure(f"OFREP: 20 contexts with {name}", [raw("POST", BULK, zipped, body)] * 20, {200, 400})
    bomb = gzip.compress(b" " * 21 * MIB)
    for path in ("/api/v1/batch", "/api/v1/track", "/client/auth/anonymous"):
        measure(f"`{path}`: 50 gzip bodies of 21 MiB", [raw("POST", path, zipped, bomb)] * 50, {413, 429, 503})
    tiny_chunks = b"1\r\n \r\n" * 50_000 + b"0\r\n\r\n"
    measure("20 bodies in chunks of one byte", [raw("POST", BULK, keyed | chunked) + tiny_chunks] * 20, {400})
    measure("The same without a key", [raw("POST", BULK, chunked) + tiny_chunks] * 20, {401})
    heads = keyed | {"If-None-Match": "," * 8000} | {f"H{n}": "x" * 8000 for n in range(120)}
    measure("200 requests with 1 MB of headers", [raw("GET", ORDINARY, heads)] * 200, {200, 503, None})
    measure("200 connections with 500 pipelined reads", [raw("GET", ORDINARY, keyed) * 500] * 200, {200})
    measure(
        "`/openapi.json` and `/readyz`, the same",
        [raw("GET", "/openapi.json") * 500, raw("GET", "/readyz") * 500] * 100,
        {200},
    )
    measure("2,000 new session tokens at once", _with_sessions(core, project, keyed), {200})
    unfinished = raw("POST", BULK, keyed, bytes(10**6), length=MIB)
    bystander.measure("1,500 unfinished bodies of 1 MB", partial(_hold, edge, [unfinished] * 1500))
    bystander.measure(
        "10,000 event streams open, hear of a change, and close", partial(_stream, core, edge, project, keyed)
    )

    flooded = p99(bystander.waits_during(partial(_flood, rig, edge, [key]))[1])
    even = p99(bystander.waits_during(partial(_flood, rig, edge, [key, core.client_key]))[1])
    case = "Another project's p99 while one floods reads on 1,000 connections, against that load spread over both"
    result.at_most(case, f"{flooded:.1f} ms against {even:.1f} ms", flooded / even, 5)
    edge.stop()
    core.stop()


def _send(edge: Process, requests: list[bytes]) -> set[int | None]:
    """Each on a connection of its own. Gives the statuses of their first answers."""
    with Sockets(edge.port) as sockets, ThreadPoolExecutor(20) as threads:
        return set(map(status_of, list(threads.map(sockets.open, requests))))


def _hold(edge: Process, requests: list[bytes]) -> None:
    with Sockets(edge.port) as sockets:
        for request in requests:
            sockets.open(request)


def _with_sessions(core: CoreProcess, project: str, headers: dict[str, str]) -> list[bytes]:
    key, env_id = DataFolder(core.data).read_key(), core.admin.get(f"{project}/environments").data[0]["id"]
    users = (sessions.Session(f"u{n}", env_id, int(time.time()) + 3600, {"v": [[]] * 1300}) for n in range(2000))
    return [raw("GET", "/client/config", headers | {"Authorization": f"Bearer {sessions.mint(key, u)}"}) for u in users]


def _stream(core: CoreProcess, edge: Process, project: str, headers: dict[str, str]) -> None:
    with Sockets(edge.port) as sockets:
        streams = [sockets.open(raw("GET", "/ofrep/v1/events", headers)) for _ in range(_STREAMS)]
        assert set(map(status_of, streams)) == {200}
        core.admin.post(f"{project}/configs", {"key": "new", "type": "int", "defaultValue": 1}, wait="fleet")
        time.sleep(6)  # The edge spreads its events over five seconds.
    time.sleep(1)


def _flood(rig: Rig, edge: Process, keys: list[str]) -> None:
    wrk = ["wrk", "-t1", f"-c{_FLOOD_CONNECTIONS // len(keys)}", f"-d{3 * rig.seconds}s", edge.url + ORDINARY]
    for started in [subprocess.Popen([*wrk, f"-HX-Api-Key: {key}"], stdout=subprocess.DEVNULL) for key in keys]:
        assert started.wait() == 0
