"""Reports a project's usage in one month."""

from typing import Annotated

from msgspec import Meta, Struct

from trimtab_core.services.base.unit_of_work import UnitOfWork
from trimtab_core.store import usage
from trimtab_core.store.projects import Project
from trimtab_edge.wire.messages import HANDSHAKE, REJECTED
from trimtab_edge.wire.times import iso


class UsageFilter(Struct):
    month: Annotated[str, Meta(pattern=r"^[0-9]{4}-(0[1-9]|1[0-2])$")] | None = None


class Requests(Struct, rename="camel"):
    day: str
    env_id: str
    route: str
    count: int


class MonthlyUsage(Struct):
    month: str
    handshakes: int
    rejected: int
    quota: int | None
    requests: list[Requests]


async def in_month(work: UnitOfWork, project: Project, month: str | None) -> MonthlyUsage:
    """Counts only the environments that the caller can access."""
    month = month or iso(work.now)[:7]
    rows = [row for row in await usage.in_month(work.tx, project.id, month) if work.caller.covers_env(row.env_id)]
    return MonthlyUsage(
        month=month,
        handshakes=sum(row.total for row in rows if row.route == HANDSHAKE),
        rejected=sum(row.total for row in rows if row.route == REJECTED),
        quota=project.handshake_quota,
        requests=[Requests(row.day, row.env_id, row.route, row.total) for row in rows],
    )
