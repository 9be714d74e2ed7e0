"""The event names that each environment has stored."""

from collections.abc import Collection, Iterable

from msgspec import Struct

from trimtab_core.store.database import Transaction
from trimtab_core.store.tables import Clause, Table
from trimtab_edge import limits


class EventName(Struct, frozen=True):
    env: int
    name: str
    # The time of the first event that had this name.
    first_at: float
    # True from when an admin frees the name until its last events and totals are gone.
    deleting: bool = False


event_names = Table("event_names", EventName, key=["env", "name"])

DELETING = Clause("deleting")


def one_of(column: str, texts: Collection[str]) -> Clause:
    """Binds each text by itself, because json_each would cut one short at a NUL."""
    return Clause(f"{column} IN ({', '.join('?' * len(texts))})", list(texts))


async def count_in_use(tx: Transaction, env: int) -> int:
    """It stops at the limit, since an older release may have stored millions."""
    sql = "SELECT count(*) FROM (SELECT 1 FROM event_names WHERE env = ? AND NOT deleting LIMIT ?)"
    return int(await tx.value(sql, env, limits.EVENT_NAMES_PER_ENVIRONMENT))


async def note(tx: Transaction, seen: Iterable[tuple[int, str, float]]) -> None:
    """Takes an environment, a name and a time. A name that is known stays as it is."""
    await tx.run_many("INSERT OR IGNORE INTO event_names VALUES (?, ?, ?, 0)", seen)
