"""Which edges are there and what each holds, for `/edges` and `?wait=fleet`."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from trimtab_core.store.access import Token
from trimtab_edge.wire.messages import Report, Usage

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
    _totals: dict[tuple[str, str, str], int] = field(default_factory=dict)
    _counted_at: float | None = None

    def has(self, marks: Marks) -> bool:
        held = self.report.held
        return all(
            env not in held if stamp is None else env in held and held[env].stamp >= stamp
            for env, stamp in marks.items()
            if self.token.covers(env)
        )

    def count(self, usage: Usage, now: float) -> None:
        """Keeps a moving average of the request rate."""
        totals = {(count.day, count.env, count.route): count.total for count in usage.counts}
        if self._counted_at is not None and now > self._counted_at:
            rise = sum(total - self._totals.get(name, 0) for name, total in totals.items())
            elapsed = now - self._counted_at
            self.requests_per_second += min(elapsed / _RATE_SECONDS, 1) * (
                rise / elapsed - self.requests_per_second
            )
        self._totals |= totals
        self._counted_at = now


class Presence:
    def __init__(self) -> None:
        self.peers: set[Peer] = set()
        self._waiters: set[asyncio.Event] = set()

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

        behind = [peer for peer in self.peers if concerned(peer)]
        waiter = asyncio.Event()
        self._waiters.add(waiter)
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    while behind := [peer for peer in behind if peer in self.peers and not peer.has(marks)]:
                        waiter.clear()
                        await waiter.wait()
        finally:
            self._waiters.discard(waiter)
        nodes = self.nodes(concerned)
        return sum(all(peer.has(marks) for peer in links) for links in nodes), len(nodes)
