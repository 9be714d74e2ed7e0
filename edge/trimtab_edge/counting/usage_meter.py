"""Counts requests and enforces the monthly handshake quota. Memory use does not grow with the number of users."""

import secrets
from collections import defaultdict
from contextlib import suppress
from datetime import UTC, datetime
from typing import Literal

import msgspec

from trimtab_edge.compiled.environment import Environment
from trimtab_edge.counting.quota_counters import LocalQuotaCounter, QuotaCounter, QuotaCounterFactory
from trimtab_edge.wire.decoding import UNDECODABLE
from trimtab_edge.wire.messages import HANDSHAKE, REJECTED, Count, Handshakes, Receipt, Usage

_DAY_SECONDS = 86_400
# How many of the latest reports a receipt may answer.
_AWAITED = 64
# The clock may come back to a day that it has left. Totals that began again from zero would then be ignored.
_DAYS_KEPT = 8


class _Saved(msgspec.Struct):
    """The counts that the next run needs if it starts while the core is unreachable."""

    node: str
    unconfirmed: list[Usage]
    others: Handshakes
    own: Handshakes
    # A file of any other format is left unread.
    format: Literal[1] = 1


class UsageMeter:
    def __init__(self, node: str, counter_factory: QuotaCounterFactory | None = None) -> None:
        self.run = secrets.token_hex(12)
        self._node = node
        self._open_counter: QuotaCounterFactory = counter_factory or (lambda _name: LocalQuotaCounter())
        # The day that was used last comes last.
        self._days: dict[str, defaultdict[tuple[str, str], int]] = {}
        self._day = self._month = ""
        self._day_starts = self._day_ends = 0.0
        self._today: defaultdict[tuple[str, str], int] = defaultdict(int)
        # By project and month: this edge's handshakes, and those of all other edges.
        self._own: dict[tuple[str, str], QuotaCounter] = {}
        self._others: dict[tuple[str, str], int] = {}
        self._earlier_runs: dict[str, Usage] = {}
        self._number = 0
        self._sent: dict[int, list[Count]] = {}
        # What the run of the core named `_core` has stored.
        self._confirmed: set[Count] = set()
        self._core = ""
        # The requests of days that are no longer kept.
        self._forgotten = 0

    def count(self, env_id: str, route: str, now: float) -> None:
        if not self._day_starts <= now < self._day_ends:
            self._start_day(now)
        self._today[env_id, route] += 1

    def admit(self, env: Environment, now: float) -> bool:
        """Counts a handshake, and returns whether it is within the quota."""
        if not self._day_starts <= now < self._day_ends:
            self._start_day(now)
        quota, account = env.settings.handshake_quota, (env.settings.project_id, self._month)
        own = self._own.get(account) or self._own.setdefault(account, self._open_counter(".".join(account)))
        admitted = own.take(None if quota is None else quota - self._others.get(account, 0))
        self._today[env.id, HANDSHAKE if admitted else REJECTED] += 1
        return admitted

    def reports(self) -> list[Usage]:
        """What the core has not confirmed: earlier runs' counts, then this run's."""
        self._number += 1
        counts = self._unconfirmed()
        self._sent = {number: sent for number, sent in self._sent.items() if number > self._number - _AWAITED}
        self._sent[self._number] = counts
        return [*self._earlier_runs.values(), Usage(self._node, self.run, self._number, counts)]

    def take(self, receipt: Receipt) -> bool:
        """Processes a receipt. Returns False unless it belongs to a report that was waiting for one."""
        if (earlier := self._earlier_runs.get(receipt.run)) and receipt.number == earlier.number:
            if receipt.stored:
                del self._earlier_runs[receipt.run]
            return True
        if receipt.run != self.run or receipt.number not in self._sent:
            return False
        if receipt.core != self._core:
            self._core, self._confirmed = receipt.core, set()
        counts = self._sent[receipt.number]
        self._sent = {number: sent for number, sent in self._sent.items() if number > receipt.number}
        self._others = _flat(receipt.others)
        if receipt.stored:
            self._confirmed = self._confirmed.union(counts).intersection(self._counts())
            for day in set(list(self._days)[:-_DAYS_KEPT]) - {count.day for count in self._unconfirmed()}:
                self._forgotten += sum(self._days.pop(day).values())
        return True

    def total(self) -> int:
        return self._forgotten + sum(sum(totals.values()) for totals in self._days.values())

    @property
    def settled(self) -> bool:
        return not self._earlier_runs and not self._unconfirmed()

    def saved(self) -> bytes:
        counts = self._unconfirmed()
        unconfirmed = [*self._earlier_runs.values(), *([Usage(self._node, self.run, 0, counts)] if counts else [])]
        own = {account: counter.total() for account, counter in self._own.items()}
        return msgspec.json.encode(_Saved(self._node, unconfirmed, _nested(self._others), _nested(own)))

    def restore(self, data: bytes) -> None:
        with suppress(*UNDECODABLE):
            saved = msgspec.json.decode(data, type=_Saved)
            self._earlier_runs = {usage.run: usage for usage in saved.unconfirmed}
            self._others = _flat(saved.others)
            if saved.node != self._node:
                for account, total in _flat(saved.own).items():
                    self._others[account] = self._others.get(account, 0) + total

    def _counts(self) -> list[Count]:
        return [Count(day, *key, total) for day, totals in self._days.items() for key, total in totals.items()]

    def _unconfirmed(self) -> list[Count]:
        return [count for count in self._counts() if count not in self._confirmed]

    def _start_day(self, now: float) -> None:
        self._day = datetime.fromtimestamp(now, UTC).date().isoformat()
        self._month = self._day[:7]
        self._day_starts = now - now % _DAY_SECONDS
        self._day_ends = self._day_starts + _DAY_SECONDS
        self._today = self._days[self._day] = self._days.pop(self._day, defaultdict(int))


def _flat(handshakes: Handshakes) -> dict[tuple[str, str], int]:
    return {(project, month): total for project, months in handshakes.items() for month, total in months.items()}


def _nested(totals: dict[tuple[str, str], int]) -> Handshakes:
    handshakes: Handshakes = {}
    for (project, month), total in totals.items():
        handshakes.setdefault(project, {})[month] = total
    return handshakes
