"""What a change costs in the largest project allowed."""

import asyncio
import statistics
import sys

from scripts.benchmarks.followers import frame_bytes
from scripts.benchmarks.load import Contender, handshakes
from scripts.benchmarks.report import Result
from scripts.benchmarks.rig import HERE, Rig
from scripts.benchmarks.timing import PROBE, Prober, milliseconds
from tests.support import workload
from tests.support.http import BlockingApi
from tests.support.processes import CoreProcess, free_port
from tests.support.waiting import wait_for

_WRITES = 200
_LOADS = 5
_LOAD_SECONDS = 8


def run(rig: Rig) -> Result:
    # With the config that is changed, they have 350 and 20,000 items.
    cores = [rig.core(workload.project(items - 1)) for items in (350, 20_000)]
    edges = [rig.edge(core) for core in cores]
    probers = [Prober(core, [edge]) for core, edge in zip(cores, edges, strict=True)]
    turns = [[milliseconds(prober.write, prober.wait_until_served) for prober in probers] for _ in range(_WRITES)]
    small, large = map(statistics.median, zip(*turns, strict=True))
    for edge in edges:
        edge.stop()

    result = Result()
    size = asyncio.run(frame_bytes(cores[1], probers[1].write))
    result.at_most("Changing one item among 20,000", "The frame on the wire", size, 2000, " bytes")
    result.at_most(
        "From sending that write to its being served, against 350 items",
        f"{large:.1f} ms against {small:.1f} ms",
        large / small,
        3,
    )
    stalls = _stalls(rig, cores[1], probers[1])
    result.at_most(
        "The loop's longest wait while a 20,000-item snapshot replaces another, under load",
        f"The worst of {len(stalls)} loads",
        max(stalls),
        50,
        " ms",
    )
    return result


def _stalls(rig: Rig, core: CoreProcess, prober: Prober) -> list[float]:
    """The load is on a project of 350 items that the same edge serves."""
    busy = f"/api/v1/projects/{core.admin.post(f'{core.org}/projects', {'name': 'busy'}).data['id']}"
    core.admin.post(f"{busy}/apply", workload.project())
    env_id = core.admin.get(f"{busy}/environments").data[0]["id"]
    key = core.admin.post(f"/api/v1/envs/{env_id}/keys", {"kind": "client"}).data["key"]
    port, control = free_port(), BlockingApi(f"http://127.0.0.1:{(control_port := free_port())}")
    edge = rig.server([sys.executable, HERE / "stall_probe.py", core.url, core.edge_token, port, control_port], port)
    load, app, stalls = Contender(edge, handshakes(key)), edge.api.with_key(core.client_key), []
    for _ in range(_LOADS):
        control.get("/cut")
        wait_for(lambda: not core.admin.get(f"{core.org}/edges").data)
        prober.write()
        wrk = load.start(rig, _LOAD_SECONDS)
        control.get("/restore")
        wait_for(lambda: app.post(f"/ofrep/v1/evaluate/flags/{PROBE}", {}).json["value"] == prober.value)
        assert wrk.poll() is None, "the load ended before the snapshot was loaded"
        assert app.get("/api/v1/handshake").status == 200
        stalls.append(control.get("/longest").json)
        load.finish(wrk)
    return stalls
