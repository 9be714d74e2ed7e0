"""Deletes expired rows."""

from trimtab_core.store import events, rejections
from trimtab_core.store.database import Transaction
from trimtab_core.store.work_budget import WorkBudget
from trimtab_edge.wire.times import iso

_DAY = 86_400
_DELIVERY_DAYS = 30
# Longer than the two months that quotas look at.
_RUN_DAYS = 70
# A run may send any of its totals again, and one that was removed would then count twice.
_RUN_IS_OVER = """(node, run) IN (
    SELECT node, run FROM usage_runs GROUP BY node, run HAVING max(max(day, reported_on)) < ?)"""
_ROWS_AT_ONCE = 500
_EVENT_UNITS_AT_ONCE = 10_000


async def remove_some(tx: Transaction, now: float, event_retention_days: float) -> bool:
    """Removes a bounded number of rows, and returns whether more may be left."""
    no_events_left = await events.forget_older(tx, now - event_retention_days * _DAY, WorkBudget(_EVENT_UNITS_AT_ONCE))
    removed = 0
    for table, row, expired, limit in (
        ("aliases", "rowid", "pending AND created_at < ?", now - event_retention_days * _DAY),
        ("rejections", "rowid", "last_at < ?", now - rejections.KEPT_DAYS * _DAY),
        ("replays", "rowid", "expires_at <= ?", now),
        ("logins", "rowid", "expires_at <= ?", now),
        ("deliveries", "rowid", "created_at < ?", now - _DELIVERY_DAYS * _DAY),
        ("usage_runs", "node, run, day, env_id, route", _RUN_IS_OVER, iso(now - _RUN_DAYS * _DAY)),
    ):
        sql = f"DELETE FROM {table} WHERE ({row}) IN (SELECT {row} FROM {table} WHERE {expired} LIMIT ?) RETURNING 1"
        removed += len(await tx.run(sql, limit, _ROWS_AT_ONCE))
    return removed >= _ROWS_AT_ONCE or not no_events_left
