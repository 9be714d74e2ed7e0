"""The edge's read routes: the most expensive attributes against the most expensive rules, and loading those rules."""

import gzip
import json
import random
from collections.abc import Callable
from functools import partial
from typing import Any

from scripts.benchmarks.report import Result
from scripts.benchmarks.rig import Rig
from scripts.benchmarks.worst_cases import edge_rules
from scripts.benchmarks.worst_cases.harness import Bystander, capped_edge
from tests.support import workload
from tests.support.http import BlockingApi
from tests.support.processes import CoreProcess
from tests.support.waiting import wait_for
from trimtab_edge import limits

BULK = "/ofrep/v1/evaluate/flags"
ORDINARY = "/api/v1/handshake?distinct_id=u1&plan=pro"

_BY_POST = {"/api/v1/handshake": "attributes", BULK: "context", f"{BULK}/{edge_rules.FLAG}": "context"}
_VERSIONS = [f"1.{n}b1" for n in range(limits.ATTRIBUTE_ENTRIES)]
_TEXT = "".join(random.Random(1).choices("ab", k=limits.ATTRIBUTE_TEXT_BYTES))
# An evaluation that passes its time limit is refused with 503.
_EVALUATED = {200, 503}


def run(rig: Rig, result: Result) -> None:
    cases: list[tuple[str, Callable[[], edge_rules.Items], str, Any]] = [
        ("57,000 rules on one attribute", edge_rules.many_items, "10,000 versions", _VERSIONS),
        ("items of 10,000 conditions", edge_rules.large_items, "128 KiB of text", _TEXT),
        ("an item of 25 MB", edge_rules.long_lists, "10,000 entries", _VERSIONS),
        ("slow patterns", edge_rules.patterns, "128 KiB of text", _TEXT),
        ("29 MB of values", edge_rules.large_values, "gzip", None),
    ]
    for rules_name, items, value_name, value in cases:
        core = rig.core(workload.project())
        edge = capped_edge(rig, core)
        bystander = Bystander(rig, result, edge, ORDINARY, edge.app.headers)
        project, key = other_project(core)
        app = edge.api.with_key(key).with_headers({"Accept-Encoding": "gzip"})
        bystander.measure(f"An edge loads {rules_name}", partial(_load, core, project, items(), app))
        statuses = bystander.measure(
            f"Every read route: {value_name}, against {rules_name}", partial(_read, app, value)
        )
        assert statuses <= _EVALUATED, statuses
        edge.stop()
        core.stop()


def other_project(core: CoreProcess) -> tuple[str, str]:
    """The path of a new project, and a client key for it."""
    project = f"/api/v1/projects/{core.admin.post(f'{core.org}/projects', {'name': 'greedy'}).data['id']}"
    first, *others = core.admin.get(f"{project}/environments").data
    for env in others:
        core.admin.delete(f"/api/v1/envs/{env['id']}")
    return project, core.admin.post(f"/api/v1/envs/{first['id']}/keys", {"kind": "client"}, wait="fleet").data["key"]


def _load(core: CoreProcess, project: str, items: edge_rules.Items, app: BlockingApi) -> None:
    document = json.dumps({"version": 1, "items": items}, separators=(",", ":")).encode()
    assert core.admin.post(f"{project}/apply", document).data["applied"]
    wait_for(lambda: app.post(f"{BULK}/{edge_rules.FLAG}", {}).status == 200, 120)


def _read(app: BlockingApi, value: Any) -> set[int]:
    """The GET routes get as much of the value as fits in a query. Each request is also the first use of its view."""
    in_query = {} if value is None else {"v": value[:600] if isinstance(value, list) else value[:8000]}
    replies = [app.get(path, **in_query) for path in ("/api/v1/handshake", "/client/config")]
    for path, name in _BY_POST.items():
        body = gzip.compress(json.dumps({name: {"v": value}}).encode())
        replies.append(app.post(path, body, headers={"Content-Encoding": "gzip"}))
    return {reply.status for reply in replies}
