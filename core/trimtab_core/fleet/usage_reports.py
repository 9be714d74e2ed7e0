"""Stores the edges' usage counts, tells each edge what the others have served, and queues quota webhooks."""

import asyncio
import logging
import sqlite3
from collections import defaultdict
from collections.abc import Sequence, Set
from dataclasses import dataclass, replace

from msgspec import structs

from trimtab_core.store import usage as stored
from trimtab_core.store import webhooks
from trimtab_core.store.database import Database, Transaction
from trimtab_core.store.group_commit import GroupCommit
from trimtab_core.store.projects import projects
from trimtab_core.store.steady_clock import SteadyClock
from trimtab_core.store.tables import among
from trimtab_core.store.webhooks import EventType, WebhookEvent
from trimtab_edge.wire.messages import HANDSHAKE, REJECTED, Count, Handshakes, Usage
from trimtab_edge.wire.times import iso

log = logging.getLogger("trimtab.usage")

_GROUP_REPORTS = 500
# A longer report is stored in slices of this size, so that no transaction grows with what an edge sends.
_SLICE_COUNTS = 200
_COUNTS_IN_USUAL_REPORT = 10
# No run serves this many in a day, and sums of such totals stay far from overflowing.
_LARGEST_TOTAL = 2**40
_LEVELS: dict[int, EventType] = {80: "quota.warning", 100: "quota.reached"}


@dataclass(frozen=True)
class UsageEntry:
    usage: Usage
    org_id: str
    # The environments that the edge's token covers, by id, each with its project's id.
    covered: dict[str, str]

    def counts(self) -> list[Count]:
        return [count for count in self.usage.counts if count.env in self.covered and count.total <= _LARGEST_TOTAL]


class UsageReports:
    def __init__(self, database: Database, clock: SteadyClock) -> None:
        self._database = database
        self._clock = clock
        self._groups = GroupCommit(self._commit, _GROUP_REPORTS)
        self.run_commits = self._groups.run_commits
        self._long_reports: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def store(self, entry: UsageEntry) -> tuple[bool, Handshakes]:
        """Stores a report. Returns whether that succeeded, and the handshakes of all other edges."""
        counts = entry.usage.counts
        if len(counts) <= _SLICE_COUNTS:
            return await self._groups.submit(entry, 1 + len(counts) // _COUNTS_IN_USUAL_REPORT)
        all_stored = True
        for start in range(0, len(counts), _SLICE_COUNTS):
            part = structs.replace(entry.usage, counts=counts[start : start + _SLICE_COUNTS])
            async with self._long_reports[entry.org_id]:
                is_stored, others = await self.store(replace(entry, usage=part))
            all_stored &= is_stored
        return all_stored, others

    async def _commit(self, entries: Sequence[UsageEntry]) -> list[tuple[bool, Handshakes]]:
        (now, earliest, _), is_stored = self._clock.read(), True
        # If only this machine's clock has jumped ahead, edges still need the totals of the real month.
        last_month = iso(earliest - 32 * 86_400)[:7]
        try:
            if reported := [(entry, count) for entry in entries for count in entry.counts()]:
                async with self._database.write(patient=True) as tx:
                    await stored.raise_totals(tx, ((entry.usage, count) for entry, count in reported), iso(now)[:10])
                    with_handshakes = {
                        entry.covered[c.env] for entry, c in reported if c.route in (HANDSHAKE, REJECTED)
                    }
                    await _alert(tx, with_handshakes, last_month, now)
        except sqlite3.OperationalError as error:
            log.warning("Cannot store usage counts, so edges keep them and will send them again: %s", error)
            is_stored = False
        async with self._database.read() as tx:
            totals = await stored.handshakes(tx, last_month)
            by_node = await stored.handshakes_by_node(tx, {entry.usage.node for entry in entries}, last_month)
        return [(is_stored, _others(totals, by_node.get(e.usage.node, {}), set(e.covered.values()))) for e in entries]


def _others(totals: stored.Totals, own: stored.Totals, project_ids: Set[str]) -> Handshakes:
    others: Handshakes = {}
    for (project_id, month), total in totals.items():
        if project_id in project_ids:
            others.setdefault(project_id, {})[month] = total - own.get((project_id, month), 0)
    return others


async def _alert(tx: Transaction, project_ids: Set[str], since_month: str, now: float) -> None:
    """Queues a quota webhook for each level once a month, and again if the quota changes."""
    limited = [p for p in await projects.all(tx, among("id", project_ids)) if p.handshake_quota is not None]
    totals = await stored.handshakes(tx, since_month) if limited else {}
    month = iso(now)[:7]
    for project in limited:
        quota, used = project.handshake_quota or 0, totals.get((project.id, month), 0)
        for percent, event in _LEVELS.items():
            if used * 100 >= quota * percent and await stored.first_alert(tx, project.id, month, quota, percent):
                data = {"projectId": project.id, "month": month, "percent": percent, "handshakes": used, "quota": quota}
                await webhooks.enqueue(tx, project.org_id, [WebhookEvent(event, data)], now)
