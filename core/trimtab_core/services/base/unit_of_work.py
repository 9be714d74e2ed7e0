"""One unit of work: a caller, a transaction, and all that the transaction has changed so far."""

from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass, field
from typing import Annotated, Any

import msgspec
from msgspec import UNSET, Meta, Raw, Struct

from trimtab_core.services.base.caller import Caller
from trimtab_core.services.base.request_budget import RequestBudget
from trimtab_core.services.base.vault import Vault
from trimtab_core.store.database import Transaction
from trimtab_core.store.items import State
from trimtab_core.store.projects import Environment, Head, heads
from trimtab_core.store.snapshot_queries import Publication, Scope
from trimtab_core.store.webhooks import WebhookEvent, enqueue
from trimtab_core.store.write_records import AuditRow, AuditSubject, Subject, audit_log, audit_subjects
from trimtab_edge.errors import PreconditionFailed
from trimtab_edge.rules import model
from trimtab_edge.wire.messages import Report

# Past this many users, a snapshot of the members costs edges less than a delta does.
MOST_MEMBERS_IN_DELTA = 100_000

Count = Annotated[int, Meta(ge=0, le=2**63 - 1)]
# Takes the ids of an organisation and an environment. Returns the last report of each connected edge that covers it.
ConnectedEdges = Callable[[str, str], list[Report]]
# An environment's id and an item's.
StateId = tuple[str, str]


@dataclass(frozen=True)
class Options:
    event_retention_days: int = 90
    # None means that they never expire.
    event_profile_retention_days: int | None = None
    segment_interval: float = 900
    allow_private_webhooks: bool = False


class Input(Struct, rename="camel", forbid_unknown_fields=True):
    """What a caller sends to a service."""

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in msgspec.structs.asdict(self).items() if value is not UNSET}


@dataclass
class Change:
    """The changes to one environment that have not been published to edges yet."""

    env: Environment
    head: Head
    size_before: int
    # Each as edges get it, or None for one that they must drop.
    items: dict[tuple[model.Kind, str], Raw | None] = field(default_factory=dict)
    adds_patterns: bool = False
    settings: bool = False
    segments: bool = False
    scope: Scope = "safety"
    # The masks of users whose published segments changed. None once there are too many for a delta.
    masks: dict[int, bytes] | None = field(default_factory=dict)

    def move(self, masks: dict[int, bytes]) -> None:
        if self.masks is not None:
            self.masks |= masks
            if len(self.masks) > MOST_MEMBERS_IN_DELTA:
                self.masks = None


@dataclass
class Effects:
    """What the rest of the core must be notified of after the commit."""

    publications: list[Publication] = field(default_factory=list)
    # Environments that were deleted.
    gone: list[str] = field(default_factory=list)
    # Whether some edge token now covers other environments, or none.
    coverage: bool = False
    deliveries: bool = False
    sweeps: bool = False


@dataclass
class UnitOfWork:
    tx: Transaction
    caller: Caller
    # As in `steady_clock.Times`: the wall clock, the time to judge ages by, and the time to date what will expire.
    now: float
    earliest: float
    latest: float
    vault: Vault
    options: Options
    # The revisions named by If-Match, or None to write whatever is there.
    expected: list[str] | None = None
    changes: dict[str, Change] = field(default_factory=dict)
    webhook_events: list[WebhookEvent] = field(default_factory=list)
    effects: Effects = field(default_factory=Effects)
    connected_edges: ConnectedEdges | None = None
    # The ids of proposals that a deletion has cancelled. A write has one audit row, and that row lists them.
    cancelled_proposals: list[str] = field(default_factory=list)
    # The flags that were halted, ahead of this write, after it had arrived.
    later_halts: Container[StateId] = ()
    budget: RequestBudget = field(default_factory=RequestBudget)

    def edges(self, env_id: str) -> list[Report]:
        return self.connected_edges(self.caller.org_id, env_id) if self.connected_edges else []

    def was_halted_meanwhile(self, state: State) -> bool:
        """Whether a halt overtook this write. If so the halt stays, as it would if this write had run first."""
        return (state.env_id, state.item_id) in self.later_halts

    def expect(self, *revisions: str | None) -> None:
        """Requires If-Match to name one of the revisions. None stands for something that does not exist."""
        if self.expected is not None and (None in revisions or not {*revisions, "*"} & set(self.expected)):
            raise PreconditionFailed(
                "The resource has changed since you read it. Read it again, and retry with its new ETag."
            )

    async def head(self, env: Environment) -> Head:
        change = self.changes.get(env.id)
        return change.head if change else await heads.get(self.tx, env_id=env.id)

    async def change(self, env: Environment) -> Change:
        if env.id not in self.changes:
            head = await self.head(env)
            self.changes[env.id] = Change(env, head, head.size)
        return self.changes[env.id]

    async def queue_webhook_events(self) -> None:
        """Queues the webhook events for delivery. A long write calls this as it goes, to free their memory."""
        webhook_events, self.webhook_events = self.webhook_events, []
        self.effects.deliveries |= await enqueue(self.tx, self.caller.org_id, webhook_events, self.latest)

    async def audit(
        self,
        action: str,
        target_id: str,
        before: Any = None,
        after: Any = None,
        *,
        project_id: str | None = None,
        env: Environment | None = None,
        key: str | None = None,
        subjects: Iterable[Subject] = (),
    ) -> None:
        if self.cancelled_proposals:
            before, self.cancelled_proposals = (before or {}) | {"pendingProposals": self.cancelled_proposals}, []
        row = AuditRow(
            org_id=self.caller.org_id,
            actor=self.caller.actor,
            action=action,
            target_id=target_id,
            project_id=env.project_id if env else project_id,
            env_id=env.id if env else None,
            key=key,
            before=before,
            after=after,
            created_at=self.now,
        )
        row = await audit_log.add(self.tx, row)
        await audit_subjects.add_many(self.tx, (AuditSubject(row.short_id, *subject) for subject in subjects))


def picked(row: Struct, *names: str) -> dict[str, Any]:
    """Returns some fields of a row under camelCase names, for an audit row or a webhook. Never pass a secret field."""
    return {name[0] + name.title().replace("_", "")[1:]: getattr(row, name) for name in names}
