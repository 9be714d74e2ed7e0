"""Correcting the dates that were written while the wall clock was ahead."""

from collections.abc import Mapping, Sequence

from trimtab_core.store.database import Transaction
from trimtab_core.store.profiles import Profile
from trimtab_core.store.tables import among
from trimtab_edge.wire.times import TOLERANCE_SECONDS

_ROWS_AT_ONCE = 500
_PROFILE_DATES = ("created_at", "first_seen_at", "last_seen_at")


async def correct_some(tx: Transaction, now: float, lifetimes: Mapping[str, float]) -> bool:
    """Corrects a bounded number of rows, and returns whether more may be left.

    `lifetimes` names the tables that have an `expires_at`, each with the longest life of its rows.
    """
    corrected = 0
    for table, column, among_rows, furthest in (
        ("events", "at", "true", now),
        ("aliases", "created_at", "pending", now),
        ("rejections", "last_at", "true", now),
        ("deliveries", "created_at", "true", now),
        *((table, "expires_at", "true", now + seconds) for table, seconds in lifetimes.items()),
    ):
        rows = f"SELECT rowid FROM {table} WHERE {among_rows} AND {column} > ? LIMIT ?"
        sql = f"UPDATE {table} SET {column} = ? WHERE rowid IN ({rows}) RETURNING 1"
        corrected += len(await tx.run(sql, furthest, furthest + TOLERANCE_SECONDS, _ROWS_AT_ONCE))
    return corrected >= _ROWS_AT_ONCE


async def make_retries_due(tx: Transaction, now: float, longest_wait: float) -> None:
    """Makes a webhook retry due if it is further away than its backoff allows, because the clock was ahead."""
    sql = "UPDATE deliveries SET next_attempt_at = ? WHERE next_attempt_at > ? + min(1 << min(attempts, 30), ?)"
    await tx.run(sql, now, now, longest_wait)


def is_ahead(profile: Profile, now: float) -> bool:
    return max(profile.created_at, profile.last_seen_at or 0) > now + TOLERANCE_SECONDS


async def correct_profiles(tx: Transaction, batch: Sequence[Profile], now: float) -> None:
    """For profiles of one environment. It changes the given objects too, and the users' event totals."""
    ahead = [profile for profile in batch if is_ahead(profile, now)]
    if not ahead:
        return
    for profile in ahead:
        for name in _PROFILE_DATES:
            if (getattr(profile, name) or 0) > now:
                setattr(profile, name, now)
    users = among("hash", [profile.hash for profile in ahead])
    for table, columns in (("profiles", _PROFILE_DATES), ("event_totals", ("first_at", "last_at"))):
        changes = ", ".join(f"{column} = min({column}, ?)" for column in columns)
        sql = f"UPDATE {table} SET {changes} WHERE env = ? AND {users.sql}"
        await tx.run(sql, *[now] * len(columns), ahead[0].env, *users.values)
