"""The tables of users' events, which expire, and of event totals, which do not."""

from collections.abc import Collection, Iterable, Sequence

from msgspec import Raw, Struct

from trimtab_core.store import event_names
from trimtab_core.store.database import Transaction
from trimtab_core.store.event_names import one_of
from trimtab_core.store.tables import Clause, Table, among
from trimtab_core.store.work_budget import WorkBudget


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

_ROWS_AT_ONCE = 32
_NAMES_AT_ONCE = 1000
# The work of changing or deleting a row.
_ROW_UNITS = 15
_BYTES_PER_UNIT = 128

_MERGE = """
    ON CONFLICT DO UPDATE SET total = total + excluded.total,
    first_at = min(first_at, excluded.first_at), last_at = max(last_at, excluded.last_at)"""


async def record(tx: Transaction, new: Sequence[Event]) -> None:
    await events.add_many(tx, new)
    sql = f"INSERT INTO event_totals VALUES (?, ?, ?, 1, ?, ?) {_MERGE}"
    await tx.run_many(sql, ((event.env, event.hash, event.name, event.at, event.at) for event in new))
    await event_names.note(tx, {(e.env, e.name): (e.env, e.name, e.at) for e in reversed(new)}.values())


async def known_ids(tx: Transaction, env: int, event_ids: Collection[str]) -> set[str]:
    chosen = one_of("event_id", event_ids)
    sql = f"SELECT event_id FROM events WHERE env = ? AND {chosen.sql}"
    return {event_id for (event_id,) in await tx.run(sql, env, *chosen.values)} if event_ids else set()


async def totals_of(
    tx: Transaction, env: int, hashes: Iterable[int], names: Sequence[str]
) -> list[tuple[int, str, int, float, float]]:
    """Each row has the user's hash, the name, the count, and the first and last time."""
    users, found = among("hash", hashes), []
    for start in range(0, len(names), _NAMES_AT_ONCE):
        named = one_of("name", names[start : start + _NAMES_AT_ONCE])
        sql = f"SELECT hash, name, total, first_at, last_at FROM event_totals WHERE env = ? AND {users.sql}"
        found += await tx.run(f"{sql} AND {named.sql}", env, *users.values, *named.values)
    return found


async def counts_since(tx: Transaction, env: int, asked: Sequence[tuple[int, str, float]]) -> list[int]:
    """For each user's hash, name and time: how many such events there have been since then."""
    sql = f"""
        WITH asked (place, hash, name, since) AS (VALUES {", ".join(["(?, ?, ?, ?)"] * len(asked))})
        SELECT (
            SELECT count(*) FROM events AS e INDEXED BY events_by_user
            WHERE e.env = ? AND e.hash = asked.hash AND e.name = asked.name AND e.at >= asked.since
        ) FROM asked ORDER BY place"""
    values = [value for place, question in enumerate(asked) for value in (place, *question)]
    return [count for (count,) in await tx.run(sql, *values, env)]


async def latest(tx: Transaction, env: int, user: int, limit: int) -> list[Event]:
    """They are chosen from the index alone, so that the properties of older events are never read."""
    order = "at DESC, rowid DESC"
    chosen = f"rowid IN (SELECT rowid FROM events WHERE env = ? AND hash = ? ORDER BY {order} LIMIT ?)"
    return await events.all(tx, Clause(chosen, [env, user, limit]), order=order)


async def move(tx: Transaction, env: int, source: int, target: int, budget: WorkBudget) -> bool:
    """Moves one user's events to another user, and then the totals. False if the budget ran out before that."""
    if not await _change_some(tx, Clause("UPDATE events SET hash = ?", [target]), _of_user(env, source), budget):
        return False
    copied = "SELECT env, ?, name, total, first_at, last_at FROM event_totals WHERE env = ? AND hash = ?"
    await tx.run(f"INSERT INTO event_totals {copied} {_MERGE}", target, env, source)
    await _delete_totals(tx, _of_user(env, source), budget)
    return True


async def forget(tx: Transaction, env: int, user: int, budget: WorkBudget) -> bool:
    """Deletes a user's events, and then the totals. False if the budget ran out before that."""
    return await _delete(tx, _of_user(env, user), budget)


async def forget_name(tx: Transaction, env: int, name: str, budget: WorkBudget) -> bool:
    """Deletes the events and totals of one name. False if the budget ran out first."""
    sql = "SELECT hash FROM event_totals INDEXED BY event_totals_by_name WHERE env = ? AND name = ? LIMIT ?"
    while rows := await tx.run(sql, env, name, _ROWS_AT_ONCE):
        users = among("hash", [user for (user,) in rows])
        chosen = Clause(f"env = ? AND name = ? AND {users.sql}", [env, name, *users.values])
        if budget.is_spent or not await _delete(tx, chosen, budget):
            return False
    return True


async def forget_older(tx: Transaction, before: float, budget: WorkBudget) -> bool:
    """Deletes old events, and keeps their totals. False if the budget ran out first."""
    return await _change_some(tx, Clause("DELETE FROM events"), Clause("at < ?", [before]), budget)


def _of_user(env: int, user: int) -> Clause:
    return Clause("env = ? AND hash = ?", [env, user])


async def _delete(tx: Transaction, chosen: Clause, budget: WorkBudget) -> bool:
    if not await _change_some(tx, Clause("DELETE FROM events"), chosen, budget):
        return False
    await _delete_totals(tx, chosen, budget)
    return True


async def _delete_totals(tx: Transaction, chosen: Clause, budget: WorkBudget) -> None:
    budget.spend(
        _ROW_UNITS * len(await tx.run(f"DELETE FROM event_totals WHERE {chosen.sql} RETURNING 1", *chosen.values))
    )


async def _change_some(tx: Transaction, change: Clause, chosen: Clause, budget: WorkBudget) -> bool:
    """The change must remove rows from the selection. Returns whether none is left."""
    some = f"SELECT rowid FROM events WHERE {chosen.sql} LIMIT {_ROWS_AT_ONCE}"
    sql = f"{change.sql} WHERE rowid IN ({some}) RETURNING length(CAST(properties AS BLOB))"
    while True:
        sizes = await tx.run(sql, *change.values, *chosen.values)
        budget.spend(sum(_ROW_UNITS + size / _BYTES_PER_UNIT for (size,) in sizes))
        if len(sizes) < _ROWS_AT_ONCE or budget.is_spent:
            return len(sizes) < _ROWS_AT_ONCE
