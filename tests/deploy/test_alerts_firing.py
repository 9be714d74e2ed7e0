"""Every shipped alert fires in a real Prometheus server from its real condition, and none for a healthy fleet.

One server watches two fleets. One fleet stays healthy, and everything goes wrong in the other at once.
"""

import resource
import socket
import sys
import time
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from tests.support.deployment import documents
from tests.support.fleet import HANDSHAKE, Ops, put
from tests.support.processes import TRIMTAB, CoreProcess, free_port
from tests.support.prometheus import SECONDS_PER_MINUTE, Prometheus
from tests.support.stack import all_of
from tests.support.tcp_relay import TcpRelay
from tests.support.waiting import wait_for

CORES = ("healthy-core", "core")
EDGES = ("healthy-edge", "cut-off", "restarted", "garbled", "failing", "thin-link", "outdated")
# Sixteen million users would take an hour to import.
THRESHOLDS = {"> 16e6": "> 50"}
LONGEST_ALERT_MINUTES = 12

NEWER_CORE = """
from trimtab_core.cli.main import main
from trimtab_edge.rules.operators import OPERATORS
OPERATORS["$sameAs"] = OPERATORS["$equals"]
main()
"""
EDGE_WITH_A_BUG = """
from trimtab_core.cli.main import main
from trimtab_edge.counting.usage_meter import UsageMeter
del UsageMeter.admit
main()
"""


class GarblingRelay(TcpRelay):
    """Once `garbles` is set, it changes a letter in each of the core's receipts, which spoils their signatures."""

    garbles = False

    def _pump(self, source, sink, flowing):
        def receive(size):
            data = source.recv(size)
            return data.replace(b"receipt", b"Receipt") if self.garbles else data

        super()._pump(SimpleNamespace(recv=receive, shutdown=source.shutdown), sink, flowing)


class Fleets:
    def __init__(self, processes, cleanup):
        self.ops = {name: Ops() for name in CORES + EDGES}
        jobs = {"trimtab-core": CORES, "trimtab-edge": EDGES}
        targets = {job: {name: self.ops[name].port for name in names} for job, names in jobs.items()}
        self.prometheus = Prometheus(processes, targets, THRESHOLDS)

        self.healthy = processes.core(*self.ops["healthy-core"].option)
        port, data = free_port(), processes.folder / "other"
        command = [sys.executable, "-c", NEWER_CORE, "core", "--data", data, "--port", port, *self.ops["core"].option]
        self.core = core = processes.start(command, port, data, kind=CoreProcess).wait_until_ready().sign_in()
        self.staging_id = core.admin.post(f"{core.project}/environments", {"key": "staging"}).data["id"]
        for each in (self.healthy, core):
            put(each, "limit", 0)
            add_members(each, 5)
        self.relays = {name: cleanup.enter_context(GarblingRelay(port)) for name in EDGES[1:]}

        def start_edge(name, env_id, *more, program=(TRIMTAB,)):
            token = core.admin.post(f"{core.org}/edge-tokens", {"name": name, "envIds": [env_id]}).data["token"]
            port = free_port()
            command = [*program, "edge", "--core", self.relays[name].url, "--token", token, "--port", port, *more]
            return processes.start([*command, *self.ops[name].option], port)

        self.edges = {
            **{name: start_edge(name, core.prod_id) for name in ("cut-off", "restarted", "garbled")},
            "failing": start_edge("failing", core.prod_id, program=(sys.executable, "-c", EDGE_WITH_A_BUG)),
            "thin-link": start_edge("thin-link", core.dev_id, "--workers", 4),
            "outdated": start_edge("outdated", self.staging_id),
            "healthy-edge": processes.edge(self.healthy, *self.ops["healthy-edge"].option),
        }
        for edge in self.edges.values():
            edge.wait_until_ready()

    def use_the_healthy_fleet(self):
        put(self.healthy, "limit", time.time())
        assert self.edges["healthy-edge"].app.get(HANDSHAKE).status == 200
        assert self.edges["healthy-edge"].api.get(HANDSHAKE).status == 401


def add_members(core, count):
    users = [{"id": f"u{n}", "properties": {"plan": "pro"}} for n in range(count)]
    assert core.admin.post(f"{core.prod}/users/import", {"users": users}).status == 200
    segment = core.admin.post(core.segments, {"name": f"{count} users", "rules": all_of(("plan", "eq", "pro"))})
    rules = [{"if": {"$segment": segment.data["id"]}, "value": 1}]
    item = {"key": f"for_{count}", "type": "int", "defaultValue": 0, "rules": rules}
    assert core.admin.post(f"{core.project}/configs", item).status == 201


def cut_an_edge_off_and_change_a_value(fleets):
    fleets.relays["cut-off"].cut()
    put(fleets.core, "limit", 1)
    return {("TrimtabEdgeDisconnected", "cut-off"), ("TrimtabEdgeBehind", "cut-off")}


def restart_an_edge_that_has_neither_link_nor_cache(fleets):
    fleets.relays["restarted"].cut()
    fleets.edges["restarted"].kill()
    fleets.edges["restarted"].start()
    return {("TrimtabEdgeNotReady", "restarted")}


def garble_frames(fleets):
    fleets.relays["garbled"].garbles = True
    return {("TrimtabEdgeRefusesFrames", "garbled")}


def make_one_handler_raise(fleets):
    """The counter of 500s first appears at 1, and never rises."""
    assert fleets.edges["failing"].api.with_key(fleets.core.client_key).get(HANDSHAKE).status == 500
    return {("TrimtabEdgeErrors", "failing")}


def grow_a_segment(fleets):
    add_members(fleets.core, 60)
    return {("TrimtabMembersNearLimit", fleets.core.prod_id)}


def use_a_new_operator_while_an_edge_is_away(fleets):
    state = {"defaultValue": 1, "rules": [{"if": {"field": "plan", "$sameAs": "pro"}, "value": 2}]}
    fleets.edges["outdated"].stop()
    wait_for(
        lambda: fleets.core.admin.put(f"/api/v1/envs/{fleets.staging_id}/configs/limit/state", state).status == 200
    )
    fleets.edges["outdated"].start()
    return {("TrimtabEdgeOutdated", "core")}


def write_faster_than_a_link_can_carry(fleets):
    fleets.relays["thin-link"].throttle(100_000)
    for n in range(1000):
        state = {"defaultValue": f"{n:05}" * 50_000}
        assert fleets.core.admin.put(f"{fleets.core.dev}/configs/limit/state", state).status == 200
        if n % 10 == 0 and fleets.ops["core"].metric("trimtab_core_edges_dropped_total") > 3:
            break
    return {("TrimtabCoreDropsEdges", "core")}


def lose_one_event_to_a_full_disk(fleets):
    core, app = fleets.core, fleets.edges["failing"].api.with_key(fleets.core.client_key)
    resource.prlimit(core.popen.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
    assert app.post("/api/v1/track", {"distinct_id": "u1", "event_name": "opened"}).status == 503
    resource.prlimit(core.popen.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    return {("TrimtabCoreErrors", "core")}


def make_a_slow_handshake(fleets):
    """The handler has to wait for the request's body."""
    head = f"POST {HANDSHAKE} HTTP/1.1\r\nHost: a\r\nX-Api-Key: {fleets.core.client_key}\r\nContent-Length: 2\r\n\r\n"
    with socket.create_connection(("127.0.0.1", fleets.edges["cut-off"].port), 30) as connection:
        connection.sendall(head.encode())
        time.sleep(0.3)
        connection.sendall(b"{}")
        assert b" 200 " in connection.recv(4096)
    return {("TrimtabEdgeSlow", "cut-off")}


def kill_the_cores_and_every_ready_edge(fleets):
    for process in (fleets.healthy, fleets.core, *(edge for name, edge in fleets.edges.items() if name != "restarted")):
        process.kill()
    return {("TrimtabCoreDown", None), ("TrimtabNoEdgeReady", None), ("TrimtabEdgeDown", "healthy-edge")}


FAULTS = (
    cut_an_edge_off_and_change_a_value,
    restart_an_edge_that_has_neither_link_nor_cache,
    garble_frames,
    make_one_handler_raise,
    grow_a_segment,
    use_a_new_operator_while_an_edge_is_away,
    write_faster_than_a_link_can_carry,
    lose_one_event_to_a_full_disk,
)


@pytest.fixture
def fleets(processes):
    with ExitStack() as cleanup:
        yield Fleets(processes, cleanup)


@pytest.mark.timeout(400)
def test_each_alert_fires_from_its_real_condition_and_none_for_a_healthy_fleet(fleets):
    prometheus, healthy = fleets.prometheus, {"healthy-core", "healthy-edge", fleets.healthy.prod_id, None}
    wait_for(lambda: len(prometheus.labels("up == 1")) == len(CORES + EDGES) and not prometheus.labels("ALERTS"), 60)
    began = time.time()

    expected = set().union(*(fault(fleets) for fault in FAULTS))
    deadline = time.time() + 120
    watched_until = time.time() + LONGEST_ALERT_MINUTES * SECONDS_PER_MINUTE
    while time.time() < watched_until or (expected - prometheus.fired_since(began) and time.time() < deadline):
        fleets.use_the_healthy_fleet()
        expected |= make_a_slow_handshake(fleets)
    fired = prometheus.fired_since(began)
    assert expected - fired == set()
    assert {alert for alert in fired if alert[1] in healthy} == set()

    expected |= kill_the_cores_and_every_ready_edge(fleets)
    wait_for(lambda: expected <= prometheus.fired_since(began), 60)
    shipped = {rule["alert"] for group in documents("prometheus/alerts.yml")[0]["groups"] for rule in group["rules"]}
    assert {name for name, _ in expected} == shipped, "give each alert a real condition here"
