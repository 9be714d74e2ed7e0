"""Shares a scarce resource, such as the write lock, so that a caller who floods it delays only itself."""

import asyncio
from collections import Counter, deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import NamedTuple


class Party(NamedTuple):
    """Identifies a waiter. Groups take turns, and so do the callers within a group."""

    # An organisation, or an address while the organisation is not known yet.
    group: str = ""
    caller: str = ""


CORE_ITSELF = Party()

# By group, then by caller. Both are in the order of their next turns.
_Line = dict[str, dict[str, deque[asyncio.Future[None]]]]


class FairQueue:
    """A semaphore that serves its waiters round-robin, and urgent ones before all others."""

    def __init__(self, slots: int, *, per_group: int | None = None, per_caller: int | None = None) -> None:
        self._free = slots
        self._per_group, self._per_caller = per_group or slots, per_caller or slots
        self._held: Counter[str | Party] = Counter()
        self._urgent: _Line = {}
        self._ordinary: _Line = {}

    @property
    def waiting(self) -> int:
        lines = (self._urgent, self._ordinary)
        return sum(len(waiters) for line in lines for callers in line.values() for waiters in callers.values())

    @asynccontextmanager
    async def turn(self, party: Party, *, urgent: bool = False) -> AsyncIterator[None]:
        line = self._urgent if urgent else self._ordinary
        granted: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        line.setdefault(party.group, {}).setdefault(party.caller, deque()).append(granted)
        self._grant()
        try:
            await granted
            yield
        finally:
            if not granted.cancelled():
                self._free += 1
                self._held -= Counter((party.group, party))
                _send_to_back(line, party)
                self._grant()

    def _grant(self) -> None:
        for line in (self._urgent, self._ordinary):
            while self._free and (party := self._next_in(line)):
                granted = _take_first(line, party)
                if not granted.cancelled():
                    granted.set_result(None)
                    self._free -= 1
                    self._held.update((party.group, party))
                    _send_to_back(line, party)

    def _next_in(self, line: _Line) -> Party | None:
        parties = (
            Party(group, caller) for group in line if self._held[group] < self._per_group for caller in line[group]
        )
        return next((party for party in parties if self._held[party] < self._per_caller), None)


def _take_first(line: _Line, party: Party) -> asyncio.Future[None]:
    callers = line[party.group]
    first = callers[party.caller].popleft()
    if not callers[party.caller]:
        del callers[party.caller]
    if not callers:
        del line[party.group]
    return first


def _send_to_back(line: _Line, party: Party) -> None:
    if callers := line.pop(party.group, None):
        line[party.group] = callers
        if waiters := callers.pop(party.caller, None):
            callers[party.caller] = waiters
