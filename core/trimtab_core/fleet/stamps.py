"""Stamps, by which edges tell a new frame from a replayed one. They follow the clock and never go back."""

from collections.abc import Callable

from trimtab_core.store import projects
from trimtab_core.store.database import Database

# An edge that claims a stamp further ahead than this is ignored, so that none can use the numbers up.
_FURTHEST_AHEAD = projects.stamp_at(100 * 365 * 86_400)


class Stamps:
    def __init__(self, database: Database, clock: Callable[[], float]) -> None:
        self._database = database
        self._clock = clock
        self._last = 0

    def next(self) -> int:
        self._last = max(self._last + 1, projects.stamp_at(self._clock()))
        return self._last

    async def renew_all(self) -> None:
        """At every start, since the database may be a restored one: older than what edges hold, yet the truth."""
        async with self._database.write() as tx:
            await projects.restamp(tx, self.next())

    def overtake(self, held: int) -> None:
        """For an edge that last heard from a core whose clock was ahead of this one's."""
        if held < projects.stamp_at(self._clock()) + _FURTHEST_AHEAD:
            self._last = max(self._last, held)

    async def outdate(self, env_id: str, held: int) -> None:
        self.overtake(held)
        async with self._database.write() as tx:
            await projects.restamp(tx, self.next(), env_id)
