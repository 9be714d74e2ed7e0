"""The tenant whose promises are checked: an admin who writes, an app that sends events, and apps that read."""

import itertools
import json
import math
import random
import threading
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from http.client import HTTPConnection, HTTPException

from tests.e2e.fleet.chaos.cluster import PLANS
from tests.e2e.fleet.chaos.history import Read
from tests.support.fleet import HANDSHAKE
from tests.support.waiting import wait_for

_READ_PAUSE = 0.02
# A server that is short of open files may still answer on old connections, so apps make new ones too.
_RECONNECT_SHARE = 0.1
_PATIENCE_SECONDS = 60


class RequestMetrics:
    def __init__(self, cluster, history, write_pause):
        self.cluster, self.core, self.history = cluster, cluster.core, history
        # When each handshake was answered and by whom, and how many the balancer gave up waiting for.
        self.answers, self.abandoned = [], 0
        self.written = self.failed_writes = 0
        # The latest answers from all edges, by which apps revalidate.
        self.held = deque(maxlen=8)
        self._write_pause, self._numbers = write_pause, itertools.count(1)
        self._writes_may_fail_until = -math.inf

    @contextmanager
    def running(self):
        done, cluster = threading.Event(), self.cluster

        def repeat(seconds, act):
            while not done.wait(seconds):
                act()

        with ExitStack() as apps, ThreadPoolExecutor(len(cluster.edges) + 3) as pool:
            jobs = [pool.submit(repeat, self._write_pause, act) for act in (self.write, self.send_event)]
            for edge in [*cluster.edges, None]:
                jobs.append(pool.submit(repeat, _READ_PAUSE, apps.enter_context(closing(App(self, edge))).read))
            try:
                yield
            finally:
                done.set()
        for job in jobs:
            job.result()

    def let_writes_through(self):
        enough = self.written + 3
        wait_for(lambda: self.written >= enough, _PATIENCE_SECONDS)

    @contextmanager
    def expecting_failed_writes(self):
        """Only meanwhile may the core answer a write with a server error."""
        self._writes_may_fail_until = math.inf
        yield
        self._writes_may_fail_until = time.monotonic()

    def write(self):
        n, began = next(self._numbers), time.monotonic()
        items = [{"key": key, "type": "int", "defaultValue": n} for key in ("left", "right")]
        # A trace of its own, since the next write would hide the loss of this one.
        items.append({"key": f"write-{n}", "type": "int", "defaultValue": n, "serverOnly": True})
        with suppress(OSError, HTTPException):
            reply = self.core.admin.post(f"{self.core.project}/apply", {"version": 1, "items": items})
            if reply.status == 200:
                self.history.acknowledged.add(f"write-{n}")
                self.written += 1
            elif reply.status >= 500 and began <= self._writes_may_fail_until:
                self.failed_writes += 1
            else:
                self.history.failures.append(f"a write was refused: {reply.status} {reply.body!r:.200}")

    def send_event(self):
        """It gets 503 while the core cannot be reached. Any other refusal is wrong, such as 429 for another's flood."""
        user, edge = f"event-{next(self._numbers)}", random.choice(self.cluster.edges)
        with suppress(OSError, HTTPException):
            reply = edge.process.app.post("/api/v1/track", {"distinct_id": user, "event_name": "tap"})
            if reply.status < 300:
                self.history.acknowledged.add(user)
            elif reply.status != 503:
                self.history.failures.append(f"{edge.name} refused an event: {reply.status} {reply.body!r:.200}")


class App:
    """It reads from one edge, or with None through the balancer, which must never fail."""

    def __init__(self, traffic, edge):
        self._traffic, self._edge = traffic, edge
        port = (edge.process if edge else traffic.cluster.balancer).port
        self._connection = HTTPConnection("127.0.0.1", port, timeout=_PATIENCE_SECONDS)
        self._connected_at = None

    def close(self):
        self._connection.close()

    def read(self):
        """Two reads in three revalidate, with an answer that may be older, newer or another user's."""
        traffic, edge, began = self._traffic, self._edge, time.monotonic()
        plan, held = random.choice(PLANS), random.choice(traffic.held) if traffic.held and random.randrange(3) else None
        try:
            answer, body = self._exchange(plan, held)
        except (OSError, HTTPException) as error:
            self.close()
            return self._fail(repr(error), excused=edge and edge.was_out_since(began))
        traffic.abandoned += answer.headers.get("Upstream-Status", "").count("504")
        if answer.status == 200:
            served = {key: entry["value"] for key, entry in json.loads(body)["modules"]["config"]["values"].items()}
            read = Read(self._source(), served["left"], served["right"], (plan, served["plan"]), answer.headers["ETag"])
            traffic.held.append(read)
        elif answer.status == 304 and held:
            read = replace(held, source=self._source(), plans=(plan, held.plans[1]), revalidated=True)
        else:
            is_starting = answer.status == 503 and edge and edge.was_out_since(began)
            return self._fail(f"{answer.status} {body!r:.200}", excused=is_starting)
        traffic.answers.append((time.monotonic(), edge.address if edge else answer.headers["Upstream"].split()[-1]))
        return traffic.history.reads.append(read)

    def _exchange(self, plan, held):
        headers = {"X-Api-Key": self._traffic.core.client_key} | ({"If-None-Match": held.etag} if held else {})
        if random.random() < _RECONNECT_SHARE:
            self.close()
        if self._connection.sock is None:
            self._connected_at = time.monotonic()
        self._connection.request("GET", f"{HANDSHAKE}?plan={plan}", headers=headers)
        with self._connection.getresponse() as answer:
            return answer, answer.read()

    def _source(self):
        """Workers load a change one by one, so only the reads of one connection to them are in order."""
        if self._edge is None:
            return None
        return self._edge.name if self._edge.workers == 1 else f"{self._edge.name} at {self._connected_at}"

    def _fail(self, problem, *, excused):
        if not excused:
            where = self._edge.name if self._edge else "the balancer"
            self._traffic.history.failures.append(f"a read failed at {where}, at {time.strftime('%T')}: {problem}")
