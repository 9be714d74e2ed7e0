"""A second clock, which prevents a jump of the wall clock from deleting data early.

The steady clock counts the time that the core runs, and is saved in the database. It follows small corrections of the
wall clock at once. It follows a large one only when that has lasted for a day of running. Time that the core spent
stopped looks the same as a jump ahead, and is accepted after the same day.
"""

import logging
from collections.abc import Callable
from typing import NamedTuple

from trimtab_core.store.database import Transaction
from trimtab_edge.wire.times import TOLERANCE_SECONDS, iso

log = logging.getLogger("trimtab.clock")

_WAIT_SECONDS = 86_400


class Times(NamedTuple):
    """The three are equal, except while the wall clock and the steady clock disagree."""

    # The wall clock's time.
    now: float
    # The earlier of the two clocks. Use it to decide that something is old enough to delete.
    earliest: float
    # The later of the two. Use it to date something that will be deleted by its age.
    latest: float


class SteadyClock:
    def __init__(self, clock: Callable[[], float], monotonic: Callable[[], float]) -> None:
        self._clock = clock
        self._monotonic = monotonic
        # The steady time, and the monotonic time at which it was read.
        self._time, self._read_at = clock(), monotonic()
        # While the clocks disagree: the least that the wall clock has been ahead (or behind, if this
        # is negative), and for how long.
        self._gap = self._waited = 0.0
        self._latest = self._time
        self._has_gone_back = False

    def read(self) -> Times:
        now, read_at = self._clock(), self._monotonic()
        elapsed, self._read_at = read_at - self._read_at, read_at
        self._time += elapsed
        gap = now - self._time
        if abs(gap) <= TOLERANCE_SECONDS:
            self._time, self._gap, self._waited = now, 0, 0
        elif gap * self._gap <= 0:
            self._gap, self._waited = gap, 0
            log.warning(
                "The clock says %s where the core expected %s. Either it has jumped, or the core was not running. "
                "Old data is removed by the earlier of the two until the difference has lasted for a day.",
                iso(now),
                iso(self._time),
            )
        else:
            self._gap, self._waited = min(self._gap, gap, key=abs), self._waited + elapsed
            if self._waited >= _WAIT_SECONDS:
                self._time, self._gap, self._waited = self._time + self._gap, 0, 0
        latest = max(now, self._time)
        self._has_gone_back |= latest < self._latest + elapsed - 1
        self._latest = latest
        return Times(now, min(now, self._time), latest)

    def has_gone_back(self) -> bool:
        """Whether `latest` has fallen by more than a second since this was last asked."""
        self.read()
        answer, self._has_gone_back = self._has_gone_back, False
        return answer

    def now(self) -> float:
        return self._clock()

    def earliest(self) -> float:
        return self.read().earliest

    def latest(self) -> float:
        return self.read().latest

    async def load(self, tx: Transaction) -> None:
        for row in await tx.run("SELECT time, gap, waited FROM steady_clock"):
            (self._time, self._gap, self._waited), self._read_at = row, self._monotonic()

    async def save(self, tx: Transaction) -> None:
        self.read()
        await tx.run("REPLACE INTO steady_clock VALUES (1, ?, ?, ?)", self._time, self._gap, self._waited)
