"""Counts the operations rejected from each key's batches. The batch got 200, so the app may never notice."""

from collections.abc import Iterable

from msgspec import Struct

from trimtab_core.store.database import Transaction
from trimtab_core.store.tables import Table

# A count is dropped once this long has passed without another rejection of its kind.
KEPT_DAYS = 7


class Rejections(Struct, frozen=True):
    key_id: str
    # The operation's type, or "unknown" if that could not be read.
    type: str
    # The error's code, and its latest message.
    code: str
    message: str
    total: int
    last_at: float


rejections = Table("rejections", Rejections)


async def add(tx: Transaction, new: Iterable[Rejections]) -> None:
    """Leaves out a key that was revoked while its batch waited."""
    sql = """
        INSERT INTO rejections SELECT id, ?, ?, ?, ?, ? FROM api_keys WHERE id = ?
        ON CONFLICT DO UPDATE
        SET message = excluded.message, total = total + excluded.total, last_at = excluded.last_at"""
    await tx.run_many(sql, ((row.type, row.code, row.message, row.total, row.last_at, row.key_id) for row in new))
