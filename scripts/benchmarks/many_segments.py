"""1,000 segments against 100, for a sweep and for one event."""

import statistics
import time
from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any

from scripts.benchmarks.report import Result
from scripts.benchmarks.rig import Rig
from scripts.benchmarks.timing import Connection, milliseconds
from tests.support import workload
from tests.support.operations import track
from tests.support.stack import all_of

_PROFILES = 5000
_EVENTS = 50
_TIMES = 12


class _Project:
    """Its segments look at properties, totals and windows. A rule uses each one, and every user has events."""

    def __init__(self, rig: Rig, segments: int) -> None:
        document: dict[str, Any] = {"version": 1, "segments": [], "items": []}
        for n in range(segments):
            document["segments"].append({"name": f"s{n}", "rules": _rules(n)})
            rules = [{"if": {"$segment": f"s{n}"}, "value": True}]
            document["items"].append({"key": f"for-s{n}", "type": "boolean", "defaultValue": False, "rules": rules})
        core = rig.core(document, "--segment-interval", "86400", preexec_fn=rig.pin)
        self._backend = Connection(rig.processes.edge(core).url, {"X-Api-Key": core.server_key})
        users = [{"id": f"u{n}", "properties": user} for n, user in enumerate(workload.users(_PROFILES))]
        assert core.admin.post(f"{core.prod}/users/import", {"users": users}).status == 200
        for start in range(0, _PROFILES, 1000):
            operations = [track(f"u{n}", f"e{n % 10}") for n in range(start, start + 1000)]
            assert not self._backend.call("POST", "/api/v1/batch", {"operations": operations})["rejected"]
        self._core, self._users = core, count()
        self._segment = f"{core.segments}/{core.admin.get(core.segments, limit=6).data[-1]['id']}"

    def sweep(self) -> float:
        admin, started = Connection(self._core.url, self._core.admin.headers), time.perf_counter()
        admin.call("POST", f"{self._segment}/evaluate")
        while admin.call("GET", self._segment)["data"]["evaluating"]:
            time.sleep(0.05)
        return (time.perf_counter() - started) * 1000

    def event(self) -> float:
        """Most of these move their user into some segment."""
        events = [track(f"u{next(self._users) % _PROFILES}", f"e{n % 10}")["payload"] for n in range(_EVENTS)]
        send = partial(self._backend.call, "POST", "/api/v1/track")
        return statistics.median(milliseconds(partial(send, event)) for event in events)


def run(rig: Rig) -> Result:
    result, projects = Result(), [_Project(rig, 100), _Project(rig, 1000)]
    cases: dict[str, Callable[[_Project], float]] = {
        "One event": _Project.event,
        f"A sweep of {_PROFILES:,} profiles": _Project.sweep,
    }
    for case, measure in cases.items():
        turns = [[measure(project) for project in projects] for _ in range(min(rig.rounds, 5))]
        few, many = map(statistics.median, zip(*turns, strict=True))
        result.at_most(
            f"{case}, with 1,000 segments against 100", f"{many:.1f} ms against {few:.1f} ms", many / few, _TIMES
        )
    return result


def _rules(n: int) -> Any:
    plan, event = ("plan", "eq", workload.PLANS[n % len(workload.PLANS)]), f"events.e{n // 4 % 10}"
    return [
        all_of(plan, ("sessions", "gte", n)),
        all_of(("country", "in", workload.COUNTRIES[n % 6 :: 6]), ("last_seen_at", "within", f"{n}h")),
        all_of(plan, (f"{event}.count", "gte", 1 + n % 3)),
        all_of((f"{event}.count", "gte", 1, f"{n + 1}h")),
    ][n % 4]
