"""Stamps: timestamps that never decrease, by which an edge tells a new frame from a replayed one."""

import sqlite3
from collections.abc import Callable

from trimtab_core.store import projects
from trimtab_core.store.database import Database
from trimtab_edge.errors import SetupError
from trimtab_edge.wire.messages import State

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
        """Restamps every environment at each start. A restored database is older than the edges' data, but must win."""
        try:
            async with self._database.write() as tx:
                await projects.restamp(tx, self.next())
        except sqlite3.OperationalError as error:
            raise SetupError(f"Cannot write to the database: {error}. Is its disk full?") from None

    def advance_past(self, held: int) -> bool:
        """Advances past a stamp that an edge got from a core whose clock was ahead.

        False if the stamp is implausible.
        """
        credible = held < projects.stamp_at(self._clock()) + _FURTHEST_AHEAD
        if credible:
            self._last = max(self._last, held)
        return credible

    async def restamp_if_foreign(self, env_id: str, held: State) -> bool:
        """Restamps the environment if an edge holds a foreign revision with a later stamp. Returns whether it did."""
        async with self._database.read() as tx:
            head = await projects.heads.find(tx, env_id=env_id)
        if head is None or not is_foreign(held, head.state) or not self.advance_past(held.stamp):
            return False
        async with self._database.write() as tx:
            await projects.restamp(tx, self.next(), env_id)
        return True


def is_foreign(held: State, latest: State) -> bool:
    """Whether an edge would reject the latest revision, because it holds a later one that this database never had."""
    return held != latest and held.stamp >= latest.stamp
