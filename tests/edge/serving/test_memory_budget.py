"""Requests and answers in flight share one budget, and the caller who holds most gives way."""

import gzip
import select

import pytest

from tests.support.sockets import Sockets, raw, status_of
from tests.support.waiting import wait_for
from trimtab_edge.limits import IN_FLIGHT_BYTES, KIB, MIB

BULK = "/ofrep/v1/evaluate/flags"
FIT = IN_FLIGHT_BYTES // 10**6
PADDED = b'{"context": {}}' + b" " * 900_000


def answered(clients):
    return select.select(clients, [], [], 0)[0]


@pytest.mark.parametrize("path", [BULK, f"{BULK}/a", "/api/v1/handshake", "/api/v1/batch"])
def test_unfinished_bodies_past_the_budget_get_503_while_others_are_served(processes, path):
    both = processes.serve()
    with Sockets(int(both.edge_url.rpartition(":")[2])) as sockets:
        unfinished = raw("POST", path, {"X-Api-Key": both.client_key}, bytes(10**6), length=MIB)
        clients = [sockets.open(unfinished) for _ in range(FIT + 30)]
        wait_for(lambda: len(answered(clients)) >= 25)
        refusal = answered(clients)[0].recv(KIB)
        assert refusal.startswith(b"HTTP/1.1 503") and b"Retry-After" in refusal and b"128 MiB" in refusal
        assert both.app.with_key(both.server_key).post(BULK, PADDED).status == 200
        assert both.app.post(BULK, PADDED[: 100 * KIB]).status == 200
    wait_for(lambda: both.app.post(BULK, gzip.compress(PADDED), headers={"Content-Encoding": "gzip"}).status == 200)


@pytest.mark.parametrize("kind", ["login bodies", "headers", "headers that were answered"])
def test_a_stranger_cannot_take_the_cores_budget_from_an_admin(processes, kind):
    core = processes.core()
    large_head = raw("GET", "/healthz", {f"Header-{n}": "x" * 8000 for n in range(125)})
    said = {
        "login bodies": raw("POST", "/api/login", {}, bytes(10**6), length=MIB),
        "headers": large_head[:-2],
        "headers that were answered": large_head,
    }[kind]
    with Sockets(core.port) as sockets:
        clients = []
        for _ in range(FIT + 30):
            clients.append(sockets.open(said))
            if kind == "headers that were answered":
                status_of(clients[-1])
        if kind != "headers that were answered":
            wait_for(lambda: len(answered(clients)) >= 25)
        else:
            clients += [sockets.open(raw("POST", "/api/login", {}, bytes(20 * KIB), length=MIB))]
            wait_for(lambda: answered(clients))
        assert core.admin.post("/admin/config", b'{"key": "a", "value": 1}' + b" " * MIB).status == 201


@pytest.mark.parametrize("server", ["edge", "core"])
def test_unread_answers_past_the_budget_get_503_while_others_are_served(processes, server):
    both = processes.serve()
    rules = [{"rolloutPercent": 50, "value": "x" * 250_000}]
    items = [{"key": f"k{n}", "type": "string", "defaultValue": "y" * 250_000, "rules": rules} for n in range(40)]
    both.admin.post(f"{both.project}/apply", {"version": 1, "items": items}, wait="fleet")
    greedy, other, path = both.app, both.app.with_key(both.server_key), "/client/config"
    if server == "core":
        greedy, other, path = both.admin, both.api.with_token(both.admin_token), f"{both.project}/export"
    with Sockets(int(greedy.url.rpartition(":")[2])) as sockets:
        request = raw("GET", path, greedy.headers | {"Connection": "close"})
        statuses, clients = [], []
        while 503 not in statuses and len(statuses) < 20:
            clients.append(sockets.open(request, receive_buffer=4 * KIB))
            statuses.append(status_of(clients[-1]))
        assert set(statuses) == {200, 503}
        assert other.get(path).status == 200
    wait_for(lambda: greedy.get(path).status == 200)
