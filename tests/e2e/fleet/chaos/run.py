"""The schedule of a fault run. Each part of the fleet has a thread that breaks it again and again, so faults overlap.

The seed fixes each thread's faults and their order. How they fall among the requests is up to the machine.
"""

import itertools
import random
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from tests.e2e.fleet.chaos import faults, greedy
from tests.e2e.fleet.chaos.cluster import Cluster
from tests.e2e.fleet.chaos.history import History
from tests.e2e.fleet.chaos.settling import settle
from tests.e2e.fleet.chaos.traffic import RequestMetrics
from tests.support.processes import Processes
from trimtab_edge.wire.messages import DEAD_SECONDS

_MOST_WRITES = 5000
# How long a run goes on past its end, for the kinds of fault that have not taken effect yet.
_OVERTIME_SECONDS = 120
# A few faults last long enough for a link to be given up.
_LONG_SECONDS, _LONG_SHARE = DEAD_SECONDS + 3, 0.012
_LOSING_COUNTS = {faults.kill_edge, faults.kill_worker}


@dataclass
class Lane:
    """Faults that are played one at a time. Each is a function and the part that it breaks."""

    plays: list[tuple[Callable, object]]
    # The longest pause after a fault, in seconds, and what else to wait for then.
    rest: float
    recover: Callable[[], None] = lambda: None


def _lanes(cluster, traffic):
    """The two plain edges share a lane, so that at least one edge is always in service."""
    *plain, with_workers = edges = cluster.edges

    def each(parts, *kinds):
        return list(itertools.product(kinds, parts))

    on_core = each([cluster.core], faults.kill_core, faults.freeze_core)
    on_core += each([traffic], faults.fill_core_disk, faults.exhaust_core_files)
    on_edge = (faults.restart_edge, faults.freeze_edge, faults.exhaust_edge_files)
    lanes = [
        Lane(on_core, 4, traffic.let_writes_through),
        Lane(each(plain, *on_edge, faults.kill_edge), 2),
        Lane(each([with_workers], *on_edge, faults.kill_worker, faults.freeze_worker), 4),
        *(Lane(each([edge], faults.cut_link, faults.stall_link, faults.thin_link), 2) for edge in edges),
        Lane(each([cluster], faults.jump_core_clock), 2),
        Lane(each(edges, faults.jump_edge_clock), 0.5),
        Lane(each(edges, faults.fill_edge_disk), 1),
        Lane(each([cluster], greedy.flood_events, greedy.flood_core, greedy.flood_reads, greedy.flood_streams), 2),
    ]
    if cluster.broker:
        lanes.append(Lane(each([cluster.broker], faults.freeze_broker, faults.kill_broker, faults.empty_broker), 10))
    return lanes


class Run:
    def __init__(self, traffic, seed, say):
        self._traffic, self._history, self._say = traffic, traffic.history, say
        self._random = random.Random(seed)
        self._stopping, self._counting = threading.Event(), threading.Lock()

    def play(self, seconds):
        """No edge is killed in the first half, so its count of handshakes is exact. Every kind is played."""
        for left_out in (_LOSING_COUNTS, set()):
            lanes, ends = _lanes(self._traffic.cluster, self._traffic), time.monotonic() + seconds / 2
            with self._traffic.running(), ThreadPoolExecutor(len(lanes)) as pool:
                try:
                    self._traffic.let_writes_through()
                    jobs = [pool.submit(self._play_lane, lane, left_out, self._random.random(), ends) for lane in lanes]
                    for job in jobs:
                        job.result()
                    self._traffic.let_writes_through()
                except BaseException:
                    self._stopping.set()
                    raise
            settle(self._traffic)

    def _play_lane(self, lane, left_out, seed, ends):
        chance, deck = random.Random(seed), []
        plays = [(fault, part) for fault, part in lane.plays if fault not in left_out]
        while not self._stopping.is_set():
            is_over = time.monotonic() > ends
            if is_over:
                deck = [(fault, part) for fault, part in plays if not self._history.faults[fault.__name__]]
                if not deck or time.monotonic() > ends + _OVERTIME_SECONDS:
                    return
            deck = deck or list(plays)
            fault, part = deck.pop(chance.randrange(len(deck)))
            is_long = chance.random() < _LONG_SHARE and time.monotonic() + _LONG_SECONDS < ends
            self._inject(fault, part, chance, _LONG_SECONDS if is_long else chance.uniform(0.2, 1))
            lane.recover()
            self._stopping.wait(chance.uniform(0, min(lane.rest, 1) if is_over else lane.rest))

    def _inject(self, fault, part, chance, seconds):
        began = time.strftime("%T")
        took_effect = fault(part, chance, seconds)
        with self._counting:
            self._history.tried[fault.__name__] += 1
            self._history.faults[fault.__name__] += took_effect
            name = " ".join(filter(None, [fault.__name__, getattr(part, "name", None)]))
            self._say(f"{began} {name} for {seconds:.1f} s{'' if took_effect else ', without effect'}")


@contextmanager
def started(folder, *, nats=False, seconds=0):
    """Starts a cluster, and gives the traffic for a run of so many seconds."""
    with ExitStack() as relays, Processes(folder) as processes:
        yield RequestMetrics(Cluster(processes, relays, nats=nats), History(), max(0.04, seconds / _MOST_WRITES))


def play(folder, seed, seconds, *, nats=False, say=lambda _line: None):
    with started(folder, nats=nats, seconds=seconds) as traffic:
        Run(traffic, seed, say).play(seconds)
    return traffic.history
