"""Removing the rows whose time is up."""

from trimtab_core.store import rejections
from trimtab_core.store.database import Transaction
from trimtab_edge.wire.times import iso

_DAY = 86_400
_DELIVERY_DAYS = 30
# Longer than the two months that quotas look at.
_RUN_DAYS = 70
_ROWS_AT_ONCE = 500


async def remove_some(tx: Transaction, now: float, event_retention_days: float) -> bool:
    """Removes a bounded number of rows, and says whether more may be left."""
    removed = 0
    for table, row, expired, limit in (
        ("events", "rowid", "at < ?", now - event_retention_days * _DAY),
        ("aliases", "rowid", "pending AND created_at < ?", now - event_retention_days * _DAY),
        ("rejections", "rowid", "last_at < ?", now - rejections.KEPT_DAYS * _DAY),
        ("replays", "rowid", "expires_at <= ?", now),
        ("logins", "rowid", "expires_at <= ?", now),
        ("deliveries", "rowid", "created_at < ?", now - _DELIVERY_DAYS * _DAY),
        ("usage_runs", "node, run, day, env_id, route", "day < ?", iso(now - _RUN_DAYS * _DAY)),
    ):
        sql = f"DELETE FROM {table} WHERE ({row}) IN (SELECT {row} FROM {table} WHERE {expired} LIMIT ?) RETURNING 1"
        removed += len(await tx.run(sql, limit, _ROWS_AT_ONCE))
    return removed >= _ROWS_AT_ONCE
