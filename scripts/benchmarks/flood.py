"""One tenant floods an edge with events and reads, while other tenants go on as usual."""

import json
import subprocess
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial

from scripts.benchmarks.report import Result
from scripts.benchmarks.rig import Rig
from scripts.benchmarks.timing import Connection, milliseconds, p99
from tests.support import workload
from tests.support.operations import track
from tests.support.processes import TRIMTAB, CoreProcess, Process, free_port
from tests.support.tenant import Tenant

_TENANTS = 4
# Of each kind: batches of 1,000 events, and handshakes.
_CONNECTIONS = 40
_PAUSE_SECONDS = 0.01
_HANDSHAKE = "/api/v1/handshake?distinct_id=u1"
_TIMES_P99 = 5


def run(rig: Rig) -> Result:
    result, core = Result(), rig.core(workload.project())
    edge, (stranger, strangers_edge) = rig.edge(core), _other_organisation(rig, core)
    environments = [core.admin.post(f"{core.project}/environments", {"key": f"e{n}"}).data for n in range(_TENANTS)]
    event = track("quiet")["payload"]

    quiet = {
        "another environment's reads": (edge, core.client_key, _HANDSHAKE, None),
        "another environment's events": (edge, core.client_key, "/api/v1/track", event),
        "another organisation's events": (strangers_edge, stranger.client_key, "/api/v1/track", event),
    }
    for kind in ("client", "server"):
        paths = [f"/api/v1/envs/{env['id']}/keys" for env in environments]
        keys = [core.admin.post(path, {"kind": kind}, wait="fleet").data["key"] for path in paths]
        figures = []
        for flooding in (keys, keys[:1]):
            with _load(rig, edge, flooding), ThreadPoolExecutor(len(quiet)) as threads:
                figures.append(list(threads.map(lambda caller: _p99_of(rig, *caller), quiet.values())))
            _wait_for_backlog(core, [env["id"] for env in environments])
        for name, even, flooded in zip(quiet, *figures, strict=True):
            case = f"One {kind} key floods: the p99 of {name}, against the same load from {_TENANTS} environments"
            result.at_most(case, f"{flooded:.1f} ms against {even:.1f} ms, with no error", flooded / even, _TIMES_P99)
    return result


def _other_organisation(rig: Rig, core: CoreProcess) -> tuple[Tenant, Process]:
    made = subprocess.run([TRIMTAB, "local", "org", "Other", "--data", core.data], check=True, capture_output=True)
    tenant, port = Tenant(json.loads(made.stdout)), free_port()
    return tenant, rig.server([TRIMTAB, "edge", "--core", core.url, "--token", tenant.edge_token, "--port", port], port)


@contextmanager
def _load(rig: Rig, edge: Process, keys: Sequence[str]) -> Iterator[None]:
    """It ignores Retry-After."""
    batch = rig.file(json.dumps({"operations": [track(f"u{n}") for n in range(1000)]}).encode())
    script = rig.file(f'wrk.method = "POST"; wrk.body = io.open("{batch}"):read("*a")'.encode(), ".lua")
    with ExitStack() as running:
        for key in keys:
            wrk = ["wrk", "-t1", f"-c{_CONNECTIONS // len(keys)}", "-d1h", "--timeout=60s", f"-HX-Api-Key: {key}"]
            for target in ([edge.url + _HANDSHAKE], [f"-s{script}", f"{edge.url}/api/v1/batch"]):
                process = running.enter_context(subprocess.Popen(wrk + target, stdout=subprocess.DEVNULL))
                running.callback(process.terminate)
        yield


def _p99_of(rig: Rig, edge: Process, key: str, path: str, body: object) -> float:
    """An error ends the benchmark."""
    call = partial(Connection(edge.url, {"X-Api-Key": key}).call, "POST" if body else "GET", path, body)
    waits, ends = list[float](), time.monotonic() + rig.rounds * rig.seconds
    while len(waits) < 2 or time.monotonic() < ends:
        waits.append(milliseconds(call))
        time.sleep(_PAUSE_SECONDS)
    return p99(waits)


def _wait_for_backlog(core: CoreProcess, env_ids: Sequence[str]) -> None:
    """Until the core has stopped storing the flood's events."""

    def totals() -> list[bytes]:
        return [core.admin.get(f"/api/v1/envs/{env_id}/users/u0/event-totals").body for env_id in env_ids]

    before = None
    while before != (before := totals()):
        time.sleep(2)
