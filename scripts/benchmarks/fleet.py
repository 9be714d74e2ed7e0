"""How soon a fleet serves a write, and how far it overshoots a quota. Everything shares the two cores."""

import asyncio
import os
import statistics
import time
from concurrent.futures import ThreadPoolExecutor

from scripts.benchmarks.followers import after, following
from scripts.benchmarks.report import Result
from scripts.benchmarks.rig import Rig
from scripts.benchmarks.timing import Connection, Prober, milliseconds, p99
from tests.support import workload
from tests.support.processes import CoreProcess, Process

_QUOTA = 4000
_HANDSHAKES_A_SECOND = 200
_REPORT_SECONDS = 1


def run(rig: Rig) -> Result:
    os.sched_setaffinity(0, [rig.server_cpu, rig.load_cpu])
    result, core = Result(), rig.core(workload.project())
    edges = [rig.processes.edge(core) for _ in range(4)]
    prober, waits = Prober(core, edges), []
    for _ in range(500):
        prober.write()
        waits.append(milliseconds(prober.wait_until_served))
    result.at_most("From a write's acknowledgement until 4 edges serve it, p99", _median(waits), p99(waits), 20, " ms")

    core.admin.patch(f"{core.org}/projects/{core.project_id}", {"handshakeQuota": _QUOTA}, wait="fleet")
    with ThreadPoolExecutor(len(edges)) as pool:
        admitted = sum(pool.map(lambda edge: _admitted(core, edge), edges))
    assert admitted >= _QUOTA
    bound = (len(edges) - 1) * _HANDSHAKES_A_SECOND * 2 * _REPORT_SECONDS
    measured = f"{admitted:,} admitted for a quota of {_QUOTA:,}"
    result.at_most(
        f"Overshoot of 4 nodes at {_HANDSHAKES_A_SECOND} handshakes a second each",
        measured,
        admitted - _QUOTA,
        bound,
        "",
    )
    for edge in edges:
        edge.stop()

    waits = asyncio.run(_with_followers(core, Prober(core)))
    result.at_most(
        "From an acknowledgement until 500 simulated edges have it, p99", _median(waits), p99(waits), 250, " ms"
    )
    return result


def _median(waits: list[float]) -> str:
    return f"{len(waits)} writes, median {statistics.median(waits):.1f} ms"


def _admitted(core: CoreProcess, edge: Process) -> int:
    """Sends handshakes at a steady pace until the gate closes."""
    app, started = Connection(edge.url, {"X-Api-Key": core.client_key}), time.perf_counter()
    for sent in range(_QUOTA + 1):
        time.sleep(max(started + sent / _HANDSHAKES_A_SECOND - time.perf_counter(), 0))
        if "reason" in app.call("GET", "/api/v1/handshake?installed=switch")["modules"]["switch"]:
            return sent
    raise AssertionError("the gate never closed")


async def _with_followers(core: CoreProcess, prober: Prober) -> list[float]:
    async with following(core, 500) as followers:
        return [await after(prober.write, followers) for _ in range(200)]
