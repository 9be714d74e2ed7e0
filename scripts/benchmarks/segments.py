"""Twenty segments over 100,000 and 1,000,000 profiles."""

import asyncio
import random
import statistics
import time
from collections.abc import Callable
from typing import Any

from scripts.benchmarks.followers import frame_bytes
from scripts.benchmarks.load import Contender, handshakes, race
from scripts.benchmarks.report import Result
from scripts.benchmarks.rig import Rig, resident_mb
from scripts.benchmarks.timing import Connection, Prober, milliseconds, p99
from tests.support import workload
from tests.support.processes import CoreProcess
from tests.support.stack import all_of

_MILLION = 1_000_000
_IMPORT_ROWS = 50_000
_IDLE_WRITES = 500
_SEGMENTS = [
    *([("plan", "eq", plan)] for plan in workload.PLANS),
    *([("country", "in", workload.COUNTRIES[n::6])] for n in range(6)),
    *(
        [("platform", "eq", platform), ("sessions", "gte", least)]
        for platform in workload.PLATFORMS
        for least in (20, 200)
    ),
    [("created_at", "within", "30d")],
    [("events.purchase.count", "gte", 1)],
    [("events.purchase.last_at", "within", "7d")],
    [("plan", "eq", "pro"), ("events.purchase.count", "gte", 2, "30d")],
]


def run(rig: Rig) -> Result:
    result = Result()
    small, large = _filled(rig, _MILLION // 10), _filled(rig, _MILLION)
    turns = [[_sweep(core, lambda: time.sleep(0.05)) for core in (small, large)] for _ in range(3)]
    quick, slow = map(statistics.median, zip(*turns, strict=True))
    result.at_most(
        "A sweep of 1,000,000 profiles, against 100,000", f"{slow:.1f} s against {quick:.1f} s", slow / quick, 12
    )

    prober, during = Prober(large), list[float]()

    def timed_write() -> float:
        time.sleep(random.uniform(0.01, 0.03))  # So that writes meet the sweep's steps at random.
        return milliseconds(prober.write)

    idle = p99([timed_write() for _ in range(_IDLE_WRITES)])
    _sweep(large, lambda: during.append(timed_write()))
    result.at_most(
        "An admin write's p99 during a sweep, against idle",
        f"{p99(during):.1f} ms against {idle:.1f} ms",
        p99(during) / idle,
        5,
    )

    path = f"{large.prod}/users/user-{7:010}"
    size = asyncio.run(frame_bytes(large, lambda: large.admin.put(path, {"properties": {"plan": "team"}})))
    result.at_most("One user's change", "The frame on the wire", size, 1000, " bytes")

    empty = _filled(rig, 0)
    edges = [rig.edge(core) for core in (large, empty)]
    extra = resident_mb(edges[0]) - resident_mb(edges[1])
    result.at_most(
        "An edge's memory for each of 1,000,000 members", f"{extra:.1f} MB more than with none", extra, 24, " bytes"
    )
    full, none = (
        Contender(edge, handshakes(core.client_key), _MILLION) for edge, core in zip(edges, (large, empty), strict=True)
    )
    assert b"cohort:" in full.sample.body and b"cohort:" not in none.sample.body
    race(rig, [full, none])
    result.at_least(
        "Handshakes with 1,000,000 members, against none", f"{full} against {none}", full.against(none), 0.9
    )
    result.note(
        "Events stored through one edge, in batches of 100",
        "Beside 1,000,000 profiles",
        _events_per_second(large, edges[0]),
        "/s",
    )
    return result


def _filled(rig: Rig, profiles: int) -> CoreProcess:
    """Every profile is in some segment, every segment is used, and one user in twenty has events."""
    document: dict[str, Any] = workload.project()
    for n, conditions in enumerate(_SEGMENTS):
        document["segments"].append({"name": f"s{n}", "rules": all_of(*conditions)})
        rules = [{"if": {"$segment": f"s{n}"}, "value": True}]
        document["items"].append({"key": f"for-s{n}", "type": "boolean", "defaultValue": False, "rules": rules})
    core = rig.core(document, "--segment-interval", "86400", preexec_fn=rig.pin)
    kinds = workload.users(_IMPORT_ROWS)
    for start in range(0, profiles, _IMPORT_ROWS):
        users = [{"id": f"user-{n:010}", "properties": user | {"id": None}} for n, user in enumerate(kinds, start)]
        assert core.admin.post(f"{core.prod}/users/import", {"users": users}).data["created"] == _IMPORT_ROWS
    edge = rig.edge(core)
    _track(core, edge.url, [n for n in range(0, profiles, 20) for _ in range(2)], 1000)
    edge.stop()
    return core


def _track(core: CoreProcess, edge_url: str, users: list[int], batch: int) -> None:
    backend = Connection(edge_url, {"X-Api-Key": core.server_key})
    operations = [
        {"type": "track", "payload": {"distinct_id": f"user-{n:010}", "event_name": "purchase"}} for n in users
    ]
    for start in range(0, len(operations), batch):
        assert not backend.call("POST", "/api/v1/batch", {"operations": operations[start : start + batch]})["rejected"]


def _events_per_second(core: CoreProcess, edge: Any) -> float:
    users = random.Random(1).sample(range(_MILLION), 20_000)
    return len(users) / milliseconds(lambda: _track(core, edge.url, users, 100)) * 1000


def _sweep(core: CoreProcess, meanwhile: Callable[[], object]) -> float:
    """The seconds that one sweep of every profile takes."""
    admin = Connection(core.url, core.admin.headers)
    path, started = (f"{core.segments}/{admin.call('GET', core.segments)['data'][-1]['id']}", time.perf_counter())
    admin.call("POST", f"{path}/evaluate")
    while admin.call("GET", path)["data"]["evaluating"]:
        meanwhile()
    return time.perf_counter() - started
