"""The admin API's worst cases. The bystander reads one config, with another token of the same organisation."""

import http.client
import socket
import time
from collections.abc import Callable, Container
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from functools import partial
from itertools import count
from typing import Any

from scripts.benchmarks.report import Result
from scripts.benchmarks.rig import Rig
from scripts.benchmarks.worst_cases import admin_bodies as bodies
from scripts.benchmarks.worst_cases.admin_bodies import compact, document, item
from scripts.benchmarks.worst_cases.harness import Bystander, capped_core
from trimtab_edge import limits

_ANSWER_SECONDS = 900
_HALT_MS = 250
_REFUSED = (400, 413)


class _Cases:
    def __init__(self, rig: Rig, result: Result) -> None:
        flag = {"key": "on", "kind": "flag", "type": "boolean", "defaultValue": True}
        self.core = core = capped_core(rig, {"version": 1, "items": [item("small", 1), flag]})
        self.result, self.admin = result, core.admin
        other = {"name": "bystander", "scopes": ["configs:write"], "rateLimitPerMinute": 10**6}
        self.other = core.api.with_token(core.admin.post(f"{core.org}/tokens", other).data["token"])
        self.bystander = Bystander(rig, result, core, f"{core.prod}/configs/small", self.other.headers)
        self._names = count()

    def project(self) -> tuple[str, str]:
        """The paths of a new project and of its first environment."""
        made = self.admin.post(f"{self.core.org}/projects", {"name": f"p{next(self._names)}"}).data
        path = f"/api/v1/projects/{made['id']}"
        return path, f"/api/v1/envs/{self.admin.get(f'{path}/environments').data[0]['id']}"

    def send(self, request: str, body: Any = None, expected: Container[int] = range(200, 300)) -> None:
        """`request` is a method and a target. The answer is read and dropped."""
        method, target = request.split()
        data = body if body is None or isinstance(body, bytes) else compact(body)
        headers = self.admin.headers | {"Idempotency-Key": f"k{next(self._names)}"}
        with closing(http.client.HTTPConnection("127.0.0.1", self.core.port, timeout=_ANSWER_SECONDS)) as connection:
            connection.request(method, target, data, headers)
            answer = connection.getresponse()
            assert answer.status in expected, (request, answer.status, answer.read(500))
            while answer.read(limits.MIB):
                pass

    def measure(self, case: str, request: str, body: Any = None, expected: Container[int] = range(200, 300)) -> None:
        self.bystander.measure(case, lambda: self.send(request, body, expected))

    def at_once(self, case: str, times: int, action: Callable[[], Any]) -> None:
        with ThreadPoolExecutor(times) as threads:
            self.bystander.measure(case, lambda: list(threads.map(lambda _: action(), range(times))))


def run(rig: Rig, result: Result) -> None:
    cases = _Cases(rig, result)
    for group in (_schemas_and_patterns, _one_large_item, _many_items, _tiny_values, _segments, _accounts):
        group(cases)
    cases.core.stop()


def _schemas_and_patterns(cases: _Cases) -> None:
    project, env = cases.project()
    dry_run, (recursive, nested) = f"POST {project}/apply?dryRun=true", bodies.recursive_schema_and_value()
    for case, schema, value in (
        ("that doubles 19 times", bodies.doubling_schema(19), 0),
        ("that is recursive, and a nested value", recursive, nested),
    ):
        cases.measure(f"`apply`: a schema {case}", dry_run, document([item("k", value, jsonSchema=schema)]), _REFUSED)
    cases.send(f"POST {project}/configs", item("k", 1))
    for case, patterns, expected in (
        ("100 patterns that are too large", [rf"\pL{{100}}{n}" for n in range(100)], _REFUSED),
        ("a pattern that is slow to compile", ["a{0,1000}" * 50], _REFUSED),
        ("the largest patterns", [rf"\pL{{83}}{n}" for n in range(2)], [200]),
    ):
        draft = {"defaultValue": 1, "rules": bodies.matching(*patterns)}
        cases.measure(f"`preview`: {case}", f"POST {env}/configs/k/preview", draft, expected)
    too_many = document([item(f"k{n}", 1) for n in range(1000)], environments=bodies.environments(10_000))
    cases.measure("`apply`: 10,000 environments", dry_run, too_many, _REFUSED)


def _one_large_item(cases: _Cases) -> None:
    project, env = cases.project()
    cases.send(f"POST {project}/apply", document([], environments=bodies.environments(98)))
    conditions = {"defaultValue": 1, "rules": bodies.many_conditions()}
    cases.measure(
        "Create an item: 10,000 conditions, 100 environments", f"POST {project}/configs", item("c", 1) | conditions
    )
    contexts = [{f"f{n}": "1.0.0" for n in range(20)}] * 900
    cases.measure(
        "`preview`: 10,000 conditions, 900 users", f"POST {env}/configs/c/preview", conditions | {"contexts": contexts}
    )
    cases.measure("`evaluate`: 10,000 conditions", f"POST {env}/evaluate", {"context": {"f1": [0] * 10_000}})

    large = item("v", 1, rules=bodies.rules_of_tiny_values([]))
    cases.measure("Create an item: 2 MiB of tiny values, 100 environments", f"POST {project}/configs", large)
    state = {"defaultValue": 2, "rules": bodies.rules_of_tiny_values({})}
    cases.measure("Replace a state: 2 MiB of tiny values", f"PUT {env}/configs/v/state", state)
    cases.measure(
        "Give that item a schema", f"PATCH {project}/configs/v", {"jsonSchema": {"items": {"maxItems": 0}}}, (200, 400)
    )
    for _ in range(5):
        cases.send(f"POST {env}/configs/v/archive")
    cases.measure("Its history", f"GET {env}/configs/v/history?limit=1000")
    cases.measure("Delete it", f"DELETE {project}/configs/v")


def _many_items(cases: _Cases) -> None:
    project, env = cases.project()
    most = limits.ITEMS_PER_PROJECT
    cases.measure("`apply`: 20,000 items", f"POST {project}/apply", bodies.many_items(most))
    cases.measure("List 20,000 items", f"GET {env}/configs")
    cases.measure("List them in the short form", f"GET /admin/config?env={env.rpartition('/')[2]}")
    cases.measure("`evaluate` them", f"POST {env}/evaluate", {"context": {"id": "u", "plan": "pro"}})
    cases.measure("Export them", f"GET {project}/export")
    cases.measure("Create an environment for them", f"POST {project}/environments", {"key": "qa"})
    _halts_during(cases, lambda: cases.send(f"POST {project}/apply", bodies.many_items(most, percent=20)))
    cases.measure("Delete that environment", f"DELETE {env}")
    cases.measure("Delete their project", f"DELETE {cases.core.org}/projects/{project.rpartition('/')[2]}")


def _halts_during(cases: _Cases, write: Callable[[], None]) -> None:
    flag = f"{cases.core.prod}/flags/on"
    with ThreadPoolExecutor(1) as threads:
        running = threads.submit(write)
        time.sleep(3)
        started = time.perf_counter()
        assert cases.other.post(f"{flag}/halt").data["halted"] and not running.done()
        waited = (time.perf_counter() - started) * 1000
        running.result()
    cases.result.at_most("A halt during an `apply` that changes them all", f"{waited:.0f} ms", waited / _HALT_MS, 1)


def _tiny_values(cases: _Cases) -> None:
    (project, env), audit = cases.project(), f"GET {cases.core.org}/audit-log"
    lists, objects = bodies.document_of_tiny_values([]), bodies.document_of_tiny_values({})
    entries = b'{"version":1,"items":[' + b"0," * (limits.BULK_BODY_BYTES // 2 - 20) + b"0]}"
    cases.measure("`apply`: 16 million entries", f"POST {project}/apply", entries, _REFUSED)
    cases.at_once(
        "`apply`: three dry runs of 32 MiB of tiny values",
        3,
        lambda: cases.send(f"POST {project}/apply?dryRun=true", lists),
    )
    cases.measure("`apply`: 32 MiB of tiny values", f"POST {project}/apply", lists)
    cases.measure("`apply`: replace them all", f"POST {project}/apply", objects)
    cases.measure("The audit log after that", audit)
    cases.measure("The audit log, for one key", f"{audit}?key=k100")
    cases.at_once("List them, four times at once", 4, lambda: cases.send(f"GET {env}/configs", None, (200, 503)))
    cases.measure("Export them", f"GET {project}/export")
    cases.measure("Create an environment for them", f"POST {project}/environments", {"key": "qa"})
    cases.bystander.measure(
        "Ten callers ask for that list and do not read it", lambda: _never_read(cases, f"{env}/configs")
    )
    cases.measure("`apply`: prune them", f"POST {project}/apply?prune=true", document([]))


def _never_read(cases: _Cases, target: str) -> None:
    head = f"GET {target} HTTP/1.1\r\nHost: core\r\nAuthorization: {cases.admin.headers['Authorization']}\r\n\r\n"
    with ExitStack() as stack:
        address = "127.0.0.1", cases.core.port
        callers = [stack.enter_context(socket.create_connection(address, _ANSWER_SECONDS)) for _ in range(10)]
        for caller in callers:
            caller.sendall(head.encode())
        for caller in callers:
            with suppress(ConnectionError):
                caller.recv(1, socket.MSG_PEEK)


def _segments(cases: _Cases) -> None:
    project, env = cases.project()
    segments = [
        bodies.largest_segment(f"s{n}", "context") for n in range(limits.SEGMENT_CONDITIONS_PER_PROJECT // 6001)
    ]
    cases.measure("`apply`: segments of 6,000 conditions", f"POST {project}/apply", document([], segments=segments))
    listing = f"/admin/projects/{project.rpartition('/')[2]}/segments"
    cases.measure("List them", f"GET {listing}")
    rules = [{"if": {"$segment": row["id"]}, "value": 2} for row in cases.admin.get(listing).data[5:]]
    cases.measure("Create an item that names them all", f"POST {project}/configs", item("k", 1, rules=rules))
    cases.measure("`evaluate` that item", f"POST {env}/evaluate", {"context": {}})


def _accounts(cases: _Cases) -> None:
    org, login = cases.core.org, {"email": "bench@example.com", "password": "p" * 1024}
    cases.measure("Add a member", f"POST {org}/members", login | {"role": "viewer"})
    cases.at_once("40 logins at once", 40, lambda: cases.send("POST /api/login", login, (200, 429)))
    token = {"name": "wide", "scopes": ["admin:*"], "keyPrefixes": [f"{n:0200}" for n in range(1000)]}
    cases.at_once("Create 50 tokens with 1,000 prefixes", 50, lambda: cases.send(f"POST {org}/tokens", token))
    narrowed = cases.core.api.with_token(cases.admin.post(f"{org}/tokens", token).data["token"])
    for case, path in (
        ("tokens", f"{org}/tokens"),
        ("the audit log", f"{org}/audit-log"),
        ("its own reach", "/api/me"),
    ):
        assert cases.bystander.measure(f"Such a token lists {case}", partial(narrowed.get, path)).status == 200
