"""Which edges are there and what each holds, for `/edges` and `?wait=fleet`."""

import asyncio
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from trimtab_core.store.access import Token
from trimtab_edge.wire.messages import Report

# For each environment that a write changed, the stamp that it reached, or None if the write deleted it.
Marks = Mapping[str, int | None]

_RATE_SECONDS = 5


@dataclass(eq=False)
class Peer:
    """One link: a whole edge, or one of its workers."""

    token: Token
    report: Report
    connected_at: float
    requests_per_second: float = 0
    # Set when the same worker has made a newer link, because it gave this one up first.
    replaced: asyncio.Event = field(default_factory=asyncio.Event)
    # The time and the worker's total when the rate was last worked out.
    _counted: tuple[float, int] | None = None

    @property
    def name(self) -> tuple[str, str, str]:
        return self.token.id, self.report.node, self.report.link

    def has(self, marks: Marks) -> bool:
        held = self.report.held
        return all(
            env not in held if stamp is None else env in held and held[env].stamp >= stamp
            for env, stamp in marks.items()
            if self.token.covers(env)
        )

    def hear(self, report: Report, now: float) -> None:
        """Keeps a moving average of the request rate."""
        then, total = self._counted = self._counted or (self.connected_at, self.report.requests)
        self.report = report
        if now > then:
            rate, weight = (max(report.requests - total, 0) / (now - then), min((now - then) / _RATE_SECONDS, 1))
            self.requests_per_second += weight * (rate - self.requests_per_second)
            self._counted = now, report.requests


class Presence:
    def __init__(self) -> None:
        self._newest: dict[tuple[str, str, str], Peer] = {}
        self._waiters: set[asyncio.Event] = set()

    @property
    def peers(self) -> Collection[Peer]:
        return self._newest.values()

    @contextmanager
    def holding(self, peer: Peer) -> Iterator[None]:
        name = peer.name
        if older := self._newest.get(name):
            older.replaced.set()
        self._newest[name] = peer
        self.changed()
        try:
            yield
        finally:
            if not peer.replaced.is_set():
                del self._newest[name]
            self.changed()

    def changed(self) -> None:
        for waiter in self._waiters:
            waiter.set()

    def nodes(self, wanted: Callable[[Peer], bool]) -> list[list[Peer]]:
        """Each node's links."""
        by_node: dict[tuple[str, str], list[Peer]] = {}
        for peer in filter(wanted, self.peers):
            by_node.setdefault((peer.token.id, peer.report.node), []).append(peer)
        return list(by_node.values())

    async def wait_for(self, org_id: str, marks: Marks, seconds: float) -> tuple[int, int]:
        """How many nodes serve the change, of those that should, once all do or the time is up."""

        def concerned(peer: Peer) -> bool:
            return peer.token.org_id == org_id and (not marks or any(map(peer.token.covers, marks)))

        behind = [peer.name for peer in self.peers if concerned(peer)]
        waiter = asyncio.Event()
        self._waiters.add(waiter)
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    while behind := [name for name in behind if self._lacks(name, marks)]:
                        waiter.clear()
                        await waiter.wait()
        finally:
            self._waiters.discard(waiter)
        nodes = self.nodes(concerned)
        return sum(all(peer.has(marks) for peer in links) for links in nodes), len(nodes)

    def _lacks(self, name: tuple[str, str, str], marks: Marks) -> bool:
        return name in self._newest and not self._newest[name].has(marks)
