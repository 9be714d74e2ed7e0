"""Users' events, which are kept for a while, and their totals, which are kept for good."""

from collections.abc import Iterable, Sequence

from msgspec import Raw, Struct

from trimtab_core.store.database import Transaction
from trimtab_core.store.tables import Table, among


class Event(Struct, frozen=True):
    env: int
    hash: int
    name: str
    at: float
    event_id: str | None
    # A JSON object. The core only stores and shows it, so it stays encoded.
    properties: Raw


class Total(Struct, frozen=True):
    env: int
    hash: int
    name: str
    total: int
    first_at: float
    last_at: float


events = Table("events", Event)
totals = Table("event_totals", Total)

_MERGE = """
    ON CONFLICT DO UPDATE SET total = total + excluded.total,
    first_at = min(first_at, excluded.first_at), last_at = max(last_at, excluded.last_at)"""


async def record(tx: Transaction, new: Sequence[Event]) -> None:
    await events.add_many(tx, new)
    sql = f"INSERT INTO event_totals VALUES (?, ?, ?, 1, ?, ?) {_MERGE}"
    await tx.run_many(sql, ((event.env, event.hash, event.name, event.at, event.at) for event in new))


async def known_ids(tx: Transaction, env: int, event_ids: Sequence[str]) -> set[str]:
    # Bound one by one, because json_each would cut an id short at a NUL.
    sql = f"SELECT event_id FROM events WHERE env = ? AND event_id IN ({', '.join('?' * len(event_ids))})"
    return {event_id for (event_id,) in await tx.run(sql, env, *event_ids)} if event_ids else set()


async def counts_since(tx: Transaction, env: int, hashes: Iterable[int], name: str, since: float) -> dict[int, int]:
    users = among("hash", hashes)
    sql = f"""
        SELECT hash, count(*) FROM events INDEXED BY events_by_user
        WHERE env = ? AND {users.sql} AND name = ? AND at >= ? GROUP BY hash"""
    return dict(await tx.run(sql, env, *users.values, name, since))


async def latest(tx: Transaction, env: int, user: int, limit: int) -> list[Event]:
    return await events.all(tx, env=env, hash=user, order="at DESC, rowid DESC", limit=limit)


async def move(tx: Transaction, env: int, source: int, target: int) -> None:
    await tx.run("UPDATE events SET hash = ? WHERE env = ? AND hash = ?", target, env, source)
    copied = "SELECT env, ?, name, total, first_at, last_at FROM event_totals WHERE env = ? AND hash = ?"
    await tx.run(f"INSERT INTO event_totals {copied} {_MERGE}", target, env, source)
    await totals.delete(tx, env=env, hash=source)


async def forget(tx: Transaction, env: int, user: int) -> None:
    await events.delete(tx, env=env, hash=user)
    await totals.delete(tx, env=env, hash=user)
