"""Forwarded writes, and the routes of users, event names and segments."""

import gzip
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from msgspec import json

from scripts.benchmarks.report import Result
from scripts.benchmarks.rig import Rig
from scripts.benchmarks.timing import milliseconds
from scripts.benchmarks.worst_cases.harness import Bystander, capped_core, capped_edge
from tests.support.http import Reply
from tests.support.operations import alias, people, track
from tests.support.processes import CoreProcess
from tests.support.stack import all_of
from trimtab_edge import limits

# The properties that take longest to decode, and those that take longest to compare.
_BRACKETS: list[list[int]] = [[]] * 21_000
_NUMBERS = [0] * 32_000
_LARGE_USERS = 300
_FLAG = {"version": 1, "items": [{"key": "on", "kind": "flag", "type": "boolean", "defaultValue": True}]}
_SWEEP_SECONDS = 5


class _Stage:
    def __init__(self, rig: Rig, result: Result) -> None:
        self.core: CoreProcess = capped_core(rig, _FLAG)
        self._edge, self._result = capped_edge(rig, self.core), result
        self._backend = self._edge.api.with_key(self.core.server_key)
        self._at_core = Bystander(rig, result, self.core, f"{self.core.prod}/flags/on", self.core.admin.headers)
        self.at_edge = Bystander(rig, result, self._edge, "/client/config", self._edge.app.headers)

    def send(self, body: bytes, path: str = "/api/v1/batch") -> Reply:
        reply: Reply = self._backend.post(path, body, headers={"Content-Encoding": "gzip"})
        return reply

    def store(self, operations: Iterable[Any]) -> None:
        assert self.send(_batch(operations)).json["rejected"] == []

    def measure(self, case: str, action: Callable[[], Reply], status: int = 200) -> None:
        reply = self._at_core.measure(case, action)
        assert reply.status == status, (case, reply.body[:300])

    def admin(self, case: str, method: str, path: str, body: Any = None, status: int = 200) -> None:
        self.measure(case, partial(self.core.admin.call, method, path, body and json.encode(body)), status)

    def halting(self, case: str, action: Callable[[], Reply], status: int = 200) -> None:
        """Measures reads, and also the longest that a halt waits."""
        halt, waits = partial(self.core.admin.post, f"{self.core.prod}/flags/on/halt"), []
        with ThreadPoolExecutor(1) as thread:
            running = thread.submit(self.measure, case[0].upper() + case[1:], action, status)
            while not running.done():
                waits.append(milliseconds(lambda: halt().data))
                time.sleep(0.1)
            running.result()
        self._result.note(f"A halt during {case}", f"The longest of {len(waits)}", max(waits), " ms")


def run(rig: Rig, result: Result) -> None:
    stage = _Stage(rig, result)
    _forwarded_writes(stage)
    _users(stage)
    _segments(_Stage(rig, result))


def _batch(operations: Iterable[Any]) -> bytes:
    return gzip.compress(json.encode({"operations": list(operations)}), 1)


def _forwarded_writes(stage: _Stage) -> None:
    large = range(_LARGE_USERS)
    for _ in range(50):
        stage.store([track("busy", "visit")] * 1000)
    stage.store([track("c0")])
    for case, operations in {
        "300 `people` of 64 KiB": [people(f"big{n}", big=_BRACKETS) for n in large],
        "300 events of 64 KiB": [track("wordy", properties={"big": _BRACKETS})] * _LARGE_USERS,
        "1,000 events for profiles of 64 KiB": [track(f"big{n % _LARGE_USERS}") for n in range(1000)],
        "a chain of 1,000 aliases": [alias(f"c{n}", f"c{n + 1}") for n in range(1000)],
        "a merge of 50,000 events": [alias("busy", "busier")],
    }.items():
        stage.halting(f"a batch with {case}", partial(stage.send, _batch(operations)))
    zeros = gzip.compress(b'{"operations":[[' + b"0," * (limits.BATCH_BODY_BYTES // 2 - 20) + b"NaN]]}", 1)
    stage.halting("a batch of 20 MiB of numbers that ends in NaN", partial(stage.send, zeros))
    assert stage.at_edge.measure("The same batch, at the edge", partial(stage.send, zeros)).status == 200
    event = gzip.compress(json.encode(track("u", properties={"big": [[]] * 340_000})["payload"]))
    stage.measure("`track` with 1 MiB of lists", partial(stage.send, event, "/api/v1/track"), 400)


def _users(stage: _Stage) -> None:
    users = f"{stage.core.prod}/users"
    for start in (0, 990):
        stage.store(track("wordy", f"{n:0200}", timestamp=0) for n in range(start, start + 990))
    stage.admin("`GET users` over profiles of 64 KiB", "GET", f"{users}?limit=1000")
    stage.admin("`GET` of a user with large events and 2,000 totals", "GET", f"{users}/wordy")
    stage.admin(
        "`PUT` of a user with 2 MiB of lists", "PUT", f"{users}/u", {"properties": {"big": [[]] * 690_000}}, 400
    )
    stage.admin("`GET event-names`", "GET", f"{stage.core.prod}/event-names?limit=1000")
    stage.halting("`DELETE` of a user with 50,000 events", partial(stage.core.admin.delete, f"{users}/busier"), 204)
    stage.admin(
        "`DELETE` of the name of 300 large events", "DELETE", f"{stage.core.prod}/event-names/purchase", None, 204
    )
    for case, rows in {
        "32 MiB of large profiles": [{"id": f"big{n}", "properties": {"big": _BRACKETS}} for n in range(520)],
        "500 ids of large profiles": [{"id": f"big{n}"} for n in range(500)],
        "300,000 ids": [{"id": str(n)} for n in range(300_000)],
    }.items():
        stage.admin(f"`users/import` of {case}", "POST", f"{users}/import", {"users": rows})


def _segments(stage: _Stage) -> None:
    core = stage.core
    for n in range(limits.ENVIRONMENTS_PER_PROJECT - 2):
        assert core.admin.post(f"{core.project}/environments", {"key": f"e{n}"}).status == 201
    stage.store(people(f"u{n}", scores=_NUMBERS) for n in range(150))

    def rules(comparisons: int, least: int) -> Any:
        return all_of(*(("scores", "gt", least + n) for n in range(comparisons))) | {"operator": "OR"}

    segments = [{"name": f"s{n}", "rules": rules(23, 23 * n)} for n in range(limits.SEGMENTS_PER_PROJECT - 1)]
    assert core.admin.post(f"{core.project}/apply", {"version": 1, "segments": segments}).status == 200
    body = {"name": "largest", "rules": rules(5800, 0)}
    stage.admin("`POST segments` with 5,800 comparisons, in 100 environments", "POST", core.segments, body, 201)
    stage.admin("`GET segments`, with 1,000 in 100 environments", "GET", core.segments)

    def idle() -> Reply:
        time.sleep(_SWEEP_SECONDS)
        reply: Reply = core.api.get("/readyz")
        return reply

    stage.halting("a sweep of 30,000 comparisons over lists of 32,000 numbers", idle)
    stage.halting(
        "a batch of events for those profiles", partial(stage.send, _batch(track(f"u{n}") for n in range(150)))
    )
