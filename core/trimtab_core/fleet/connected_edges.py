"""Tracks the connected edges and the revisions that each one serves, for `/edges` and `?wait=fleet`."""

import asyncio
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from cachetools import FIFOCache

from trimtab_core.store.access import Token
from trimtab_core.store.snapshot_queries import Scope
from trimtab_edge.rules import features
from trimtab_edge.wire.messages import LARGE_FRAMES, Report

# For each environment that a write changed, the stamp that it reached, or None if the write deleted it.
Marks = Mapping[str, int | None]

_RATE_SECONDS = 5
_REMEMBERED_STEPS = 10_000


@dataclass(eq=False)
class Peer:
    """One connection to the core, from a whole edge or from one of its workers."""

    token: Token
    report: Report
    connected_at: float
    # The ids of the environments that its token covers.
    covered: Collection[str]
    requests_per_second: float = 0
    # Set when the same worker has reconnected before the core noticed that this connection ended.
    replaced: asyncio.Event = field(default_factory=asyncio.Event)
    # Set when it has reported, or an environment that it cannot load has changed.
    needs_check: asyncio.Event = field(default_factory=asyncio.Event)
    # For an environment that it cannot load: the stamp of the state whose halts and keys it serves.
    safe_at: dict[str, int] = field(default_factory=dict)
    # The monotonic time and the worker's total when the rate was last computed.
    _counted: tuple[float, int] = field(init=False)

    def __post_init__(self) -> None:
        self._counted = time.monotonic(), self.report.requests

    @property
    def name(self) -> tuple[str, str, str]:
        return self.token.id, self.report.node, self.report.link

    def lacks_members(self, env_id: str) -> bool:
        return env_id in self.report.held and self.report.held[env_id].is_reduced

    def on_report(self, report: Report) -> None:
        """Keeps a moving average of the request rate."""
        now, (then, total) = time.monotonic(), self._counted
        self.report = report
        self.needs_check.set()
        if now > then:
            rate, weight = (max(report.requests - total, 0) / (now - then), min((now - then) / _RATE_SECONDS, 1))
            self.requests_per_second += weight * (rate - self.requests_per_second)
            self._counted = now, report.requests


class ConnectedEdges:
    def __init__(self) -> None:
        # The features of the rule language that each environment uses, if it uses any.
        self.needs: dict[str, list[str]] = {}
        # The environments of which not even a reduced snapshot fits FRAME_BYTES.
        self.unsendable: set[str] = set()
        # The scope of each recent update, by environment and stamp.
        self.scopes: FIFOCache[tuple[str, int], Scope] = FIFOCache(_REMEMBERED_STEPS)
        self._newest: dict[tuple[str, str, str], Peer] = {}
        self._waiters: set[asyncio.Event] = set()

    @property
    def peers(self) -> Collection[Peer]:
        """Returns a copy, because a write may call this from another thread."""
        return list(self._newest.values())

    def reports_covering(self, org_id: str, env_id: str) -> list[Report]:
        return [peer.report for peer in self.peers if peer.token.org_id == org_id and peer.token.covers(env_id)]

    @contextmanager
    def registered(self, peer: Peer) -> Iterator[None]:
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

    def missing(self, peer: Peer, env_id: str) -> list[str]:
        """Returns the features that an environment's latest rules need and the edge lacks."""
        needs = self.needs.get(env_id, [])
        return features.missing([*needs, LARGE_FRAMES] if env_id in self.unsendable else needs, peer.report.features)

    def may_outdate(self, peer: Peer, env_id: str) -> bool:
        """A quick check of whether the edge could be outdated for an environment. It rules out most environments."""
        return env_id in self.needs or env_id in self.unsendable or peer.lacks_members(env_id)

    def outdated(self, peer: Peer, env_id: str) -> list[str]:
        """Like `missing`, but also counts an edge that has the rules without the segment members."""
        without_members = peer.lacks_members(env_id) and LARGE_FRAMES not in peer.report.features
        return self.missing(peer, env_id) or ([LARGE_FRAMES] if without_members else [])

    def outdated_nodes(self) -> int:
        def is_outdated(peer: Peer) -> bool:
            return any(self.outdated(peer, env_id) for env_id in peer.covered if self.may_outdate(peer, env_id))

        return len(self.nodes(is_outdated))

    def nodes(self, wanted: Callable[[Peer], bool]) -> list[list[Peer]]:
        """Returns the connections, grouped by edge."""
        by_node: dict[tuple[str, str], list[Peer]] = {}
        for peer in filter(wanted, self.peers):
            by_node.setdefault((peer.token.id, peer.report.node), []).append(peer)
        return list(by_node.values())

    async def wait_for(self, org_id: str, marks: Marks, seconds: float) -> tuple[int, int]:
        """Waits until every edge that can serve the change does, or for `seconds`. Returns (serving, connected)."""

        def concerned(peer: Peer) -> bool:
            return peer.token.org_id == org_id and (not marks or any(map(peer.token.covers, marks)))

        behind = [peer.name for peer in self.peers if concerned(peer)]
        waiter = asyncio.Event()
        self._waiters.add(waiter)
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    while behind := [name for name in behind if self._is_awaited(name, marks)]:
                        waiter.clear()
                        await waiter.wait()
        finally:
            self._waiters.discard(waiter)
        nodes = self.nodes(concerned)
        applied = (all(all(self._verdicts(peer, marks)) for peer in links) for links in nodes)
        return sum(applied), len(nodes)

    def _is_awaited(self, name: tuple[str, str, str], marks: Marks) -> bool:
        return name in self._newest and None in self._verdicts(self._newest[name], marks)

    def _verdicts(self, peer: Peer, marks: Marks) -> list[bool | None]:
        return [self._serves(peer, env_id, stamp) for env_id, stamp in marks.items() if peer.token.covers(env_id)]

    def _serves(self, peer: Peer, env_id: str, stamp: int | None) -> bool | None:
        """Whether an edge serves a change. None if it does not yet, but may soon."""
        held = peer.report.held.get(env_id)
        if stamp is None:
            return held is None or None
        scope = self.scopes.get((env_id, stamp), "members")
        if self.missing(peer, env_id):
            return scope == "safety" and held is not None and (peer.safe_at.get(env_id, 0) >= stamp or None)
        if held is not None and held.is_reduced:
            return scope != "members" if held.stamp + 1 >= stamp else None
        return (held is not None and held.stamp >= stamp) or None
