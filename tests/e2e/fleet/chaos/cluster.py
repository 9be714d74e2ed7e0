"""What a fault run breaks: a core, three edges behind nginx, each edge's link, and perhaps a broker."""

import math
import resource
import secrets
import threading
import time
from contextlib import contextmanager
from functools import partial

from tests.support.brokers import Broker
from tests.support.faketime import FakeClock
from tests.support.processes import children_of
from tests.support.proxy import start_nginx
from tests.support.tcp_relay import TcpRelay
from tests.support.waiting import wait_for

OPEN_FILES = 256
PLANS = ("free", "pro")
# Above what the checked tenant sends, and low enough for a flood of a second to pass it.
_WRITE_RATE = 40
_READY_SECONDS = 120
_FAILOVER = """
    proxy_read_timeout 5s;
    proxy_next_upstream error timeout http_503;
    add_header Upstream-Status $upstream_status always;"""


class Edge:
    """An edge's process, with the link, the clock and the cache folder that are its own."""

    def __init__(self, cluster, processes, relays, name, workers):
        self.name, self.workers = name, workers
        self.relay = relays.enter_context(TcpRelay(cluster.broker.ports[0] if cluster.broker else cluster.core.port))
        self.clock = FakeClock(processes.folder / f"{name}.clock")
        self.cache = processes.folder / f"{name}-cache"
        nats = ["--nats", f"nats://127.0.0.1:{self.relay.port}"] if cluster.broker else []
        self.process = processes.edge(
            cluster.core,
            *("--name", name, "--cache-dir", self.cache, "--workers", workers, "--write-rate", _WRITE_RATE, *nats),
            url=None if cluster.broker else self.relay.url,
            env=self.clock.env,
            preexec_fn=partial(resource.setrlimit, resource.RLIMIT_NOFILE, (OPEN_FILES, OPEN_FILES)),
        )
        self.address = f"127.0.0.1:{self.process.port}"
        # Held while the disk is full or a process is being replaced, so that the two do not meet.
        self.disk = threading.Lock()
        # When a process was killed, and the spans of time in which the edge could not save its counts.
        self.kills, self.unsaved = [], []
        self._back_at = -math.inf

    def servers(self):
        """The ids of the processes that answer requests."""
        pid = self.process.popen.pid
        return sorted(children_of(pid)) if self.workers > 1 else [pid]

    @contextmanager
    def out_of_service(self):
        """Only meanwhile may a read that goes straight to this edge fail."""
        self._back_at = math.inf
        yield
        # Each probe is a new connection, and may reach any worker.
        probes = range(1 if self.workers == 1 else 20)
        wait_for(lambda: all(self.process.answers("/readyz") for _ in probes), _READY_SECONDS)
        self._back_at = time.monotonic()

    def was_out_since(self, moment):
        return self._back_at >= moment

    @contextmanager
    def not_saving(self):
        self.unsaved.append(span := [time.monotonic(), math.inf])
        yield
        span[1] = time.monotonic()


class Cluster:
    def __init__(self, processes, relays, *, nats):
        self.broker = Broker(processes) if nats else None
        self.clock = FakeClock(processes.folder / "core.clock")
        self.core = core = processes.core(*(["--nats", self.broker.url] if nats else []), env=self.clock.env)
        by_plan = [{"if": {"field": "plan", "$equals": plan}, "value": plan} for plan in PLANS]
        items = [
            *({"key": key, "type": "int", "defaultValue": 0} for key in ("left", "right")),
            # It makes a snapshot large enough to be slow on a thin link.
            {"key": "padding", "type": "string", "defaultValue": secrets.token_hex(50_000), "serverOnly": True},
        ]
        assert core.admin.post(f"{core.project}/apply", {"version": 1, "items": items}).data
        plan = {"key": "plan", "type": "string", "defaultValue": "", "rules": by_plan}
        assert core.admin.post(f"{core.project}/configs", plan).data
        self.greedy_keys = self._keys_of_another_project()
        self.edges = [Edge(self, processes, relays, f"edge-{n}", workers) for n, workers in enumerate([1, 1, 2])]
        self.balancer = start_nginx(processes, [edge.process for edge in self.edges], _FAILOVER)

    def _keys_of_another_project(self):
        admin = self.core.admin
        project = admin.post(f"{self.core.org}/projects", {"name": "greedy"}).data
        env = admin.get(f"/api/v1/projects/{project['id']}/environments").data[0]
        path = f"/api/v1/envs/{env['id']}/keys"
        return {kind: admin.post(path, {"kind": kind}).data["key"] for kind in ("client", "server")}
