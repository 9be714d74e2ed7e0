"""Routes the reports that arrive through the broker to one channel for each edge worker.

Anybody on the broker can publish to that subject, or replay what an edge has sent. So a message is accepted only if it
is signed with the edge token, echoes a recent catalog, and has a higher number than the previous one.
"""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress

from cachetools import TTLCache

from trimtab_core.fleet.fleet_context import Shared
from trimtab_core.fleet.report_budget import ReportBudget
from trimtab_core.fleet.report_handler import ReportHandler
from trimtab_core.fleet.token_coverage import Grant, Grants
from trimtab_edge.serving.fair_pool import FairPool
from trimtab_edge.wire.messages import Report
from trimtab_edge.wire.nats_protocol import Letter, Names, open_letter
from trimtab_edge.wire.transport import LinkDown, stop_all

log = logging.getLogger("trimtab.fleet")

_MOST_WAITING = 64

Publish = Callable[[str, bytes], Awaitable[None]]
# A token's audience, and a worker's link.
_Caller = tuple[str, str]


class _Line:
    def __init__(self, publish: Publish, subject: str, dead: float) -> None:
        self._publish = publish
        self._subject = subject
        self._dead = dead
        self._budget = ReportBudget()
        self._letters: asyncio.Queue[Letter] = asyncio.Queue(_MOST_WAITING)

    def deliver(self, letter: Letter, size: int) -> None:
        """Drops a message that exceeds the connection's rate limit. The next report contains the same information."""
        if self._budget.delay() and not letter.leaving:
            return
        self._budget.spend(size)
        if self._letters.full():
            self._letters.get_nowait()
        self._letters.put_nowait(letter)

    async def send(self, *parts: bytes) -> None:
        await self._publish(self._subject, b"".join(parts))

    async def receive(self) -> Report:
        with suppress(TimeoutError):
            async with asyncio.timeout(self._dead):
                letter = await self._letters.get()
            if letter.leaving:
                raise LinkDown("it has stopped")
            return letter.report
        raise LinkDown(f"it was silent for {self._dead:g} s")


class ReportRouter:
    """Outlives the core's connections to the broker, so that edges stay listed while the core reconnects."""

    def __init__(
        self,
        shared: Shared,
        publish: Publish,
        heard: Callable[[Report, dict[str, str]], None],
        dead: float,
        most_lines: int,
    ) -> None:
        self.refused = 0
        self._shared = shared
        self._publish = publish
        self._heard = heard
        self._dead = dead
        self._places: FairPool[_Caller] = FairPool(most_lines)
        self._names = Names(shared.key.public_key())
        self._grants: Grants = {}
        # For each recent round of catalogs, when it went out and their stamps.
        self._beats: deque[tuple[float, set[int]]] = deque()
        # Each worker's last message number, kept until a replay would be rejected as too old anyway.
        self._numbers: TTLCache[_Caller, int] = TTLCache(4 * most_lines + 1, 4 * dead)
        self._lines: dict[_Caller, tuple[_Line, ReportHandler, asyncio.Task[None]]] = {}

    def beat(self, grants: Grants, stamps: set[int]) -> None:
        self._grants = grants
        self._forget_old_beats()
        self._beats.append((time.monotonic(), stamps))
        for (audience, _), (_, report_handler, task) in self._lines.items():
            if audience in grants:
                report_handler.grant = grants[audience]
            else:
                task.cancel()

    def take(self, audience: str, data: bytes) -> None:
        grant = self._grants.get(audience)
        letter = open_letter(grant.token.digest, data) if grant else None
        if grant is None or letter is None:
            self.refused += 1
            return
        caller = audience, letter.report.link
        # Even for an old message: an edge that is ahead of this core's clock would reject every catalog.
        self._shared.stamps.overtake(letter.report.catalog)
        if not self._is_recent(letter.heard) or letter.number <= self._numbers.get(caller, 0):
            self.refused += 1
            return
        if caller in self._lines:
            self._lines[caller][0].deliver(letter, len(data))
        elif not letter.leaving and self._admit(caller, grant):
            self._connect(caller, grant, letter.report)
        elif caller not in self._numbers:
            return  # Storing numbers for rejected workers could evict those of accepted ones.
        self._numbers[caller] = letter.number

    async def close(self) -> None:
        await stop_all([task for _, _, task in self._lines.values()])

    def _forget_old_beats(self) -> None:
        while self._beats and self._beats[0][0] < time.monotonic() - self._dead:
            self._beats.popleft()

    def _is_recent(self, heard: int) -> bool:
        self._forget_old_beats()
        return any(heard in stamps for _, stamps in self._beats)

    def _admit(self, caller: _Caller, grant: Grant) -> bool:
        """At the limit, a new channel replaces one of an organisation or token that has more.

        Otherwise it is rejected.
        """
        tenant = grant.token.org_id, grant.token.id
        self._places.put(caller, tenant)
        if self._places.overfull:
            newest = next(reversed(self._places.largest(tenant)))
            self._places.remove(newest)
            if newest != caller:
                self._lines[newest][2].cancel()
        return caller in self._places

    def _connect(self, caller: _Caller, grant: Grant, hello: Report) -> None:
        line = _Line(self._publish, self._names.receipts(*caller), self._dead)
        report_handler = ReportHandler(self._shared, grant, line, hello)
        task = asyncio.create_task(self._attend(report_handler))
        self._lines[caller] = line, report_handler, task
        task.add_done_callback(lambda _task: self._lines.pop(caller))
        task.add_done_callback(lambda _task: self._places.remove(caller))

    async def _attend(self, report_handler: ReportHandler) -> None:
        try:
            await report_handler.greet()
            await report_handler.attend(lambda report: self._heard(report, report_handler.grant.covered))
        except LinkDown as fault:
            log.info("An edge with the token %r has left: %s.", report_handler.grant.token.name, fault)
