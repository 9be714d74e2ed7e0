"""The tables of webhooks and their deliveries."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import msgspec
from msgspec import Struct, field

from trimtab_core.store.database import Transaction
from trimtab_core.store.tables import Clause, Resource, Table, new_id
from trimtab_edge.wire.times import iso

EventType = Literal[
    "item.created",
    "item.updated",
    "item.deleted",
    "segment.created",
    "segment.updated",
    "segment.deleted",
    "proposal.created",
    "proposal.applied",
    "proposal.cancelled",
    "quota.warning",
    "quota.reached",
    "ping",
]
DeliveryStatus = Literal["pending", "delivered", "failed"]


class WebhookEvent(NamedTuple):
    type: EventType
    data: dict[str, Any]


class Webhook(Resource, kw_only=True, frozen=True):
    org_id: str
    url: str
    name: str = ""
    description: str = ""
    # None means every type.
    events: list[EventType] | None = None
    enabled: bool = True
    sealed_secret: bytes
    sealed_authorization: bytes | None = None

    @property
    def has_authorization(self) -> bool:
        return self.sealed_authorization is not None

    @property
    def authorization_owner(self) -> str:
        """The owner that the header's value is encrypted for.

        It differs from the secret's, so the two cannot be swapped.
        """
        return f"{self.id}/authorization"


class Delivery(Struct, kw_only=True):
    short_id: int = 0
    id: str = field(default_factory=new_id)
    webhook_id: str
    type: EventType
    body: bytes
    status: DeliveryStatus = "pending"
    attempts: int = 0
    next_attempt_at: float | None
    last_status: int | None = None
    last_error: str | None = None
    created_at: float

    @classmethod
    def of(cls, webhook: Webhook, notice: WebhookEvent, now: float) -> "Delivery":
        body = msgspec.json.encode({"type": notice.type, "timestamp": iso(now), "data": notice.data})
        return cls(webhook_id=webhook.id, type=notice.type, body=body, next_attempt_at=now, created_at=now)


webhooks = Table("webhooks", Webhook)
deliveries = Table("deliveries", Delivery)


async def enqueue(tx: Transaction, org_id: str, webhook_events: Sequence[WebhookEvent], now: float) -> bool:
    """Queues a delivery of each event for every webhook that subscribes to it. Returns whether it queued any."""
    listening = await webhooks.all(tx, org_id=org_id, enabled=True) if webhook_events else []
    types = {notice.type for notice in webhook_events}
    wanted = [
        (webhook, types if webhook.events is None else types.intersection(webhook.events)) for webhook in listening
    ]
    made = (
        Delivery.of(webhook, notice, now) for webhook, own in wanted for notice in webhook_events if notice.type in own
    )
    await deliveries.add_many(tx, made)
    return any(own for _, own in wanted)


async def with_due_deliveries(tx: Transaction, now: float) -> list[Webhook]:
    due = Clause("EXISTS (SELECT 1 FROM deliveries WHERE webhook_id = webhooks.id AND next_attempt_at <= ?)", [now])
    return await webhooks.all(tx, due, enabled=True)


async def next_due(tx: Transaction, webhook_id: str, now: float) -> Delivery | None:
    due = Clause("next_attempt_at <= ?", [now])
    rows = await deliveries.all(tx, due, webhook_id=webhook_id, order="next_attempt_at, short_id", limit=1)
    return rows[0] if rows else None
