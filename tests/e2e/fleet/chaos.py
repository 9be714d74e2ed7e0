"""The seeded fault run: three edges behind nginx, with a writer and readers at work while things break.

The seed fixes the faults and their order. How they fall among the requests is up to the machine.
"""

import argparse
import http.client
import itertools
import random
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from tests.e2e.fleet.history import History, Read, Tally, violations
from tests.support.brokers import Broker
from tests.support.fleet import HANDSHAKE, handshakes, values
from tests.support.processes import Processes
from tests.support.proxy import start_nginx
from tests.support.tcp_relay import TcpRelay
from tests.support.waiting import wait_for
from trimtab_edge.wire.messages import DEAD_SECONDS

READERS = 2
MOST_WRITES = 5000
# An edge saves its counts every second. The rest is for a busy machine.
LAST_INTERVAL = 3
SETTLE_SECONDS = 60


class Run:
    def __init__(self, processes, relays, seed, *, nats, say=lambda _line: None):
        self.random, self.history, self.say = random.Random(seed), History(), say
        self.broker = Broker(processes) if nats else None
        self.core = processes.core(*(["--nats", self.broker.url] if nats else []))
        self.numbers = itertools.count(1)
        self._write()
        self.edges = [self._start_edge(processes, relays, n) for n in range(3)]
        self.app = start_nginx(processes, self.edges).api.with_key(self.core.client_key)
        # When each handshake was answered and by whom, and when each edge was killed.
        self.answers, self.kills = [], []

    def play(self, seconds):
        """Each half plays every fault at least once. No edge is killed in the first, so its count is exact."""
        faults = [self.kill_core, self.restart_edge, self.cut_link, self.stall_link]
        faults += [self.empty_broker] if self.broker else []
        for deck in (faults, [*faults, self.kill_edge]):
            with self._traffic(pause=max(0.03, seconds / MOST_WRITES)):
                ends = time.monotonic() + seconds / 2
                self._deal(deck, longest=1)
                while time.monotonic() < ends:
                    self._deal(deck, longest=self.random.choice([1, 1, 3, DEAD_SECONDS + 5]))
            self._settle()
        return self.history

    @contextmanager
    def kill_core(self, _edge):
        self.core.kill()
        yield
        self.core.start().wait_until_ready()

    @contextmanager
    def empty_broker(self, _edge):
        self.broker.servers[0].kill()
        yield
        self.broker.lose_everything()

    @contextmanager
    def restart_edge(self, edge):
        assert edge.stop() == 0, edge.output
        yield
        edge.start().wait_until_ready()

    @contextmanager
    def kill_edge(self, edge):
        edge.kill()
        self.kills.append((time.monotonic(), f"127.0.0.1:{edge.port}"))
        yield
        edge.start().wait_until_ready()

    @contextmanager
    def cut_link(self, edge):
        edge.relay.cut()
        yield
        edge.relay.mend()

    @contextmanager
    def stall_link(self, edge):
        edge.relay.stall(answers_only=self.random.random() < 0.5)
        yield
        edge.relay.mend()

    def _deal(self, deck, longest):
        """Three faults at a time, each at its own edge. At most two of them stop an edge, so one always serves."""
        shuffled = self.random.sample(deck, len(deck))
        for hand in (shuffled[n : n + 3] for n in range(0, len(shuffled), 3)):
            with ExitStack() as broken:
                for fault, n in zip(hand, self.random.sample(range(3), 3), strict=False):
                    broken.enter_context(fault(self.edges[n]))
                lasts = self.random.uniform(longest / 2, longest)
                self.say(f"{', '.join(fault.__name__ for fault in hand)} for {lasts:.1f} s")
                time.sleep(lasts)
            self._let_writes_through()

    def _let_writes_through(self):
        enough = len(self.history.acknowledged) + 5
        wait_for(lambda: len(self.history.acknowledged) >= enough, SETTLE_SECONDS)

    @contextmanager
    def _traffic(self, pause):
        done = threading.Event()

        def repeat(seconds, act, *arguments):
            while not done.wait(seconds):
                act(*arguments)

        with ThreadPoolExecutor() as pool:
            jobs = [pool.submit(repeat, pause, self._write)]
            jobs += [pool.submit(repeat, 0.005, self._read, reader) for reader in range(READERS)]
            try:
                self._let_writes_through()
                yield
            finally:
                done.set()
        for job in jobs:
            job.result()

    def _write(self):
        n = next(self.numbers)
        items = [{"key": key, "type": "int", "defaultValue": n} for key in ("left", "right")]
        # A trace of its own, since the next write would hide the loss of this one.
        items.append({"key": f"write-{n}", "type": "int", "defaultValue": n, "serverOnly": True})
        with suppress(OSError, http.client.HTTPException):
            if self.core.admin.post(f"{self.core.project}/apply", {"version": 1, "items": items}).status == 200:
                self.history.acknowledged.add(n)

    def _read(self, reader):
        try:
            reply = self.app.get(HANDSHAKE, distinct_id=f"user-{len(self.answers)}")
            served, edge = reply.json["modules"]["config"]["values"], reply.headers["Upstream"].split()[-1]
            read = Read(reader, edge, served["left"]["value"], served["right"]["value"])
            self.answers.append((time.monotonic(), edge))
        except (OSError, http.client.HTTPException, ValueError, KeyError) as error:
            read = Read(reader, problem=repr(error))
        self.history.reads.append(read)

    def _settle(self):
        """Waits for the fleet to come to rest, and notes how it stands, whether it did or not."""
        history, stored = self.history, {}
        for row in self.core.admin.get("/admin/config").data:
            stored[row["key"]] = row["value"]
        history.stored = {value for key, value in stored.items() if key.startswith("write-")}
        may_lose = sum(
            edge == victim and killed - LAST_INTERVAL < at < killed + 0.5
            for killed, victim in self.kills
            for at, edge in self.answers
        )

        def is_at_rest():
            history.final = {"core": stored["left"]} | {edge.url: values(edge)["left"] for edge in self.edges}
            return len(set(history.final.values())) == 1 and handshakes(self.core) >= len(self.answers) - may_lose

        with suppress(AssertionError):
            wait_for(is_at_rest, SETTLE_SECONDS)
        history.tallies.append(Tally(len(self.answers), handshakes(self.core), may_lose, READERS * len(self.kills)))

    def _start_edge(self, processes, relays, n):
        relay = relays.enter_context(TcpRelay(self.broker.ports[0] if self.broker else self.core.port))
        nats = ["--nats", f"nats://127.0.0.1:{relay.port}"] if self.broker else []
        cache = ["--cache-dir", processes.folder / f"cache-{n}"]
        edge = processes.edge(self.core, *cache, *nats, url=None if self.broker else relay.url)
        edge.relay = relay
        return edge


def play(folder, seed, seconds, **options):
    with ExitStack() as relays, Processes(folder) as processes:
        return Run(processes, relays, seed, **options).play(seconds)


def main():
    parser = argparse.ArgumentParser("scripts/chaos", description=__doc__)
    parser.add_argument("--seed", type=int, default=random.randrange(10**6))
    parser.add_argument("--seconds", type=float, default=300, help="about how long to run (default: 300)")
    parser.add_argument("--nats", action="store_true", help="follow over NATS, and break the broker too")
    given = parser.parse_args()
    print(f"Seed {given.seed}")
    with tempfile.TemporaryDirectory(prefix="trimtab-chaos-") as folder:
        history = play(Path(folder), given.seed, given.seconds, nats=given.nats, say=print)
    found, tally = list(violations(history)), history.tallies[-1]
    print(
        f"{len(history.acknowledged)} writes, {len(history.reads)} reads, "
        f"{tally.counted} of {tally.answered} handshakes counted, {len(found)} violations",
        *found[:20],
        sep="\n",
    )
    sys.exit(bool(found))


if __name__ == "__main__":
    main()
