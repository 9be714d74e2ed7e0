"""Each of the edge's read routes, against the handshake and against bare aiohttp."""

import asyncio
import json
import statistics
import time
from dataclasses import replace
from typing import Any, cast
from urllib.parse import urlencode

from aiohttp import web

from scripts.benchmarks.checking import check, items_of
from scripts.benchmarks.load import NEW_USER, USERS, Contender, Request, attributes, handshakes, race
from scripts.benchmarks.report import Result
from scripts.benchmarks.rig import Rig
from tests.support import workload
from tests.support.processes import CoreProcess, Process
from trimtab_core.store.data_folder import DataFolder
from trimtab_edge.node.node import Node
from trimtab_edge.node.settings import EdgeSettings
from trimtab_edge.routes import handshake
from trimtab_edge.routes.read_handler import ReadContext
from trimtab_edge.routes.responses import plain
from trimtab_edge.wire import sessions

# More than an edge remembers, so that each comes as if for the first time.
_NEW_SESSIONS = 40_000
ONE_FLAG = 6


def run(rig: Rig) -> Result:
    document, larger = workload.project(), workload.project(3500)
    core, larger_core, items = rig.core(document), rig.core(larger), items_of(document)
    edge, larger_edge = rig.edge(core), rig.edge(larger_core)
    one_flag = f"/ofrep/v1/evaluate/flags/{items[ONE_FLAG].key}"
    c = {
        "plain": check(Contender(edge, handshakes(core.client_key)), items),
        "gzip": check(Contender(edge, handshakes(core.client_key, {"Accept-Encoding": "gzip"})), items),
        "session": check(Contender(edge, _with_sessions(core, len(USERS))), items),
        "new session": check(Contender(rig.edge(core), _with_sessions(core, _NEW_SESSIONS)), items),
        "bulk": check(Contender(edge, ofrep_requests(core, "/ofrep/v1/evaluate/flags")), items),
        "larger": check(Contender(larger_edge, handshakes(larger_core.client_key)), items_of(larger)),
        "304": Contender(edge, revalidations(core, edge)),
        "304, larger": Contender(larger_edge, revalidations(larger_core, larger_edge)),
        "flag": check(Contender(edge, ofrep_requests(core, one_flag)), [items[ONE_FLAG]]),
        "flag, larger": check(Contender(larger_edge, ofrep_requests(larger_core, one_flag)), [items[ONE_FLAG]]),
    }
    c |= {f"{name}, bare": Contender(rig.bare(c[name].sample), c[name].requests) for name in ("304", "flag")}
    race(rig, c.values())

    result = Result()

    def compared(name: str, other: str) -> tuple[str, float]:
        return f"{c[name]} against {c[other]}", c[name].against(c[other])

    sizes = f"{len(c['gzip'].sample.body) / 1000:.1f} kB for {len(c['plain'].sample.body) / 1000:.1f} kB"
    result.at_least(f"Handshake with gzip ({sizes}), against without", *compared("gzip", "plain"), 0.8)
    result.at_least("`/client/config` with a known session, against the handshake", *compared("session", "plain"), 0.85)
    result.note("The same, with every session's signature still to verify", *compared("new session", "plain"))
    result.at_least("OFREP bulk, against the handshake", *compared("bulk", "plain"), 0.85)
    for name, case in (("304", "A repeat that ends in 304"), ("flag", "One OFREP flag")):
        result.at_least(f"{case}, against bare aiohttp", *compared(name, f"{name}, bare"), 0.75)
        result.at_least("The same among 3,500 items, against 350", *compared(f"{name}, larger", name), 0.85)
    result.at_most("A handshake's time with 3,500 items, against 350", *compared("plain", "larger"), 10)
    ours, dumps = asyncio.run(_in_process(core))
    result.at_most(
        "Evaluating and assembling, against `json.dumps` of the answer",
        f"{ours:.1f} µs against {dumps:.0f} µs",
        ours / dumps,
        0.12,
    )
    return result


def _with_sessions(core: CoreProcess, count: int) -> list[Request]:
    key, expires_at, requests = DataFolder(core.data).read_key(), int(time.time()) + 86_400, []
    for user in workload.users(count):
        token = sessions.mint(key, sessions.Session(user["id"], core.prod_id, expires_at))
        headers = {"X-Api-Key": core.client_key, "Authorization": f"Bearer {token}"}
        requests.append(Request(f"/client/config?{urlencode(attributes(user))}", headers))
    return requests


def ofrep_requests(core: CoreProcess, path: str) -> list[Request]:
    contexts = ({"targetingKey": NEW_USER, **attributes(user)} for user in USERS)
    return [Request(path, {"X-Api-Key": core.client_key}, {"context": context}) for context in contexts]


def revalidations(core: CoreProcess, edge: Process) -> list[Request]:
    known = [
        replace(r, target=r.target.replace(NEW_USER, u["id"]))
        for r, u in zip(handshakes(core.client_key), USERS, strict=True)
    ]
    repeats = [replace(r, headers={**r.headers, "If-None-Match": r.send(edge).etag}) for r in known]
    assert {request.send(edge).status for request in repeats} == {304}
    return repeats


async def _in_process(core: CoreProcess) -> tuple[float, float]:
    """Microseconds from a query string to a handshake's ETag and bytes, and for `json.dumps` of that answer."""
    node = Node(EdgeSettings(core=core.url, token=core.edge_token))
    async with node.running():
        await node.replica.loaded.wait()
        (env, key), now = node.replica.open(core.client_key), time.time()
    queries = [urlencode({"distinct_id": user["id"], **attributes(user)}) for user in USERS]

    async def answer(query: str) -> bytes:
        context = ReadContext(cast(web.BaseRequest, None), env, key, None, None, now, len(query))
        return b"".join(plain((await handshake.from_query(context, query))[1]))

    answers: list[Any] = [json.loads(await answer(query)) for query in queries[:100]]
    ours, dumps = [], []
    for _ in range(9):
        started = time.perf_counter()
        for query in queries:
            await answer(query)
        middle = time.perf_counter()
        for content in answers:
            json.dumps(content)
        ours.append((middle - started) / len(queries))
        dumps.append((time.perf_counter() - middle) / len(answers))
    return statistics.median(ours) * 1e6, statistics.median(dumps) * 1e6
