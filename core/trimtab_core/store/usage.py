"""The tables of request counts that edges report."""

from collections.abc import Iterable

from msgspec import Struct

from trimtab_core.store.database import Transaction
from trimtab_core.store.tables import Clause, Table, among
from trimtab_edge.wire.messages import HANDSHAKE, Count, Usage

# Handshakes by project and month.
Totals = dict[tuple[str, str], int]


class DayTotal(Struct, frozen=True):
    project_id: str
    day: str
    env_id: str
    route: str
    total: int


days = Table("usage_days", DayTotal)


async def raise_totals(tx: Transaction, reported: Iterable[tuple[Usage, Count]], today: str) -> None:
    """Stores totals only where they are higher than the stored ones, so a repeated report is not counted twice."""
    sql = """
        INSERT INTO usage_runs SELECT ?, ?, ?, id, ?, project_id, ?, ? FROM environments WHERE id = ?
        ON CONFLICT DO UPDATE SET total = excluded.total, reported_on = max(reported_on, excluded.reported_on)
        WHERE excluded.total > total"""
    await tx.run_many(sql, ((usage.node, usage.run, c.day, c.route, c.total, today, c.env) for usage, c in reported))


async def in_month(tx: Transaction, project_id: str, month: str) -> list[DayTotal]:
    within = Clause("day BETWEEN ? AND ?", [f"{month}-01", f"{month}-31"])
    return await days.all(tx, within, project_id=project_id, order="day, env_id, route")


async def handshakes(tx: Transaction, since_month: str) -> Totals:
    sql = "SELECT project_id, substr(day, 1, 7), sum(total) FROM usage_days WHERE route = ? AND day > ? GROUP BY 1, 2"
    return {(project, month): total for project, month, total in await tx.run(sql, HANDSHAKE, since_month)}


async def handshakes_by_node(tx: Transaction, nodes: Iterable[str], since_month: str) -> dict[str, Totals]:
    chosen = among("node", nodes)
    sql = f"""
        SELECT node, project_id, substr(day, 1, 7), sum(total) FROM usage_runs
        WHERE {chosen.sql} AND route = ? AND day > ? GROUP BY 1, 2, 3"""
    found: dict[str, Totals] = {}
    for node, project, month, total in await tx.run(sql, *chosen.values, HANDSHAKE, since_month):
        found.setdefault(node, {})[project, month] = total
    return found


async def first_alert(tx: Transaction, project_id: str, month: str, quota: int, percent: int) -> bool:
    """Records that a quota level was reached, and returns whether this is the first time."""
    sql = "INSERT OR IGNORE INTO quota_alerts VALUES (?, ?, ?, ?) RETURNING 1"
    return bool(await tx.run(sql, project_id, month, quota, percent))
