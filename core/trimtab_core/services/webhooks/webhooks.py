"""Manages webhooks. A webhook gets the whole organisation's events, so the caller needs access to all of it."""

import base64
import secrets
from typing import Annotated, Any

from msgspec import UNSET, Meta, UnsetType
from msgspec.structs import replace
from yarl import URL

from trimtab_core.services.base import lookup
from trimtab_core.services.base.unit_of_work import Input, UnitOfWork, picked
from trimtab_core.services.webhooks import address_guard
from trimtab_core.store.tables import Page, Window, new_id
from trimtab_core.store.webhooks import Delivery, EventType, Webhook, WebhookEvent, deliveries, webhooks
from trimtab_edge import limits
from trimtab_edge.errors import Invalid
from trimtab_edge.rules.model import Description

Address = Annotated[str, Meta(max_length=2000)]
Authorization = Annotated[str, Meta(max_length=8000)]
Label = Annotated[str, Meta(max_length=limits.NAME_CHARS)]


class NewWebhook(Input):
    url: Address
    name: Label = ""
    description: Description = ""
    events: list[EventType] | None = None
    enabled: bool = True
    # The value of the Authorization header to send. It is never shown again.
    authorization: Authorization | None = None


class WebhookPatch(Input):
    url: Address | UnsetType = UNSET
    name: Label | UnsetType = UNSET
    description: Description | UnsetType = UNSET
    events: list[EventType] | UnsetType | None = UNSET
    enabled: bool | UnsetType = UNSET
    authorization: Authorization | UnsetType | None = UNSET


async def listed(work: UnitOfWork, window: Window) -> Page[Webhook]:
    work.caller.require_whole_org()
    return await webhooks.page(work.tx, window, org_id=work.caller.org_id)


async def get(work: UnitOfWork, reference: str) -> Webhook:
    work.caller.require_whole_org()
    return lookup.found(await webhooks.named(work.tx, reference, org_id=work.caller.org_id), "webhook", reference)


async def create(work: UnitOfWork, new: NewWebhook) -> tuple[Webhook, str]:
    """Returns the webhook and its signing secret. The secret cannot be read again."""
    work.caller.require_whole_org()
    if await webhooks.count(work.tx, org_id=work.caller.org_id) >= limits.WEBHOOKS_PER_ORG:
        raise Invalid(f"The organisation would exceed the limit of {limits.WEBHOOKS_PER_ORG} webhooks.")
    webhook_id, secret = new_id(), secrets.token_bytes(32)
    webhook = Webhook(
        **_plain_fields(new),
        id=webhook_id,
        org_id=work.caller.org_id,
        sealed_secret=work.vault.seal(secret, webhook_id),
        created_at=work.now,
        updated_at=work.now,
    )
    _check(work, webhook)
    webhook = await webhooks.add(work.tx, _with_authorization(work, webhook, new.authorization))
    await work.audit("webhook.create", webhook.id, None, _summary(webhook))
    return webhook, f"whsec_{base64.b64encode(secret).decode()}"


async def update(work: UnitOfWork, webhook: Webhook, patch: WebhookPatch) -> Webhook:
    work.expect(webhook.revision)
    changed = webhook.revised(work.now, **_plain_fields(patch))
    if patch.url is not UNSET:
        _check(work, changed)
    if patch.authorization is not UNSET:
        changed = _with_authorization(work, changed, patch.authorization)
    elif webhook.has_authorization and _receiver(changed) != _receiver(webhook):
        # Otherwise anybody who may edit the webhook could read the header, by having it sent to their own server.
        raise Invalid.at("authorization", "the address has a new host, so send this field again, or null to remove it")
    await webhooks.put(work.tx, changed)
    touched = {} if patch.authorization is UNSET else {"authorizationChanged": True}
    await work.audit("webhook.update", webhook.id, _summary(webhook), _summary(changed) | touched)
    return changed


async def delete(work: UnitOfWork, webhook: Webhook) -> None:
    work.expect(webhook.revision)
    await webhooks.delete(work.tx, id=webhook.id)
    await work.audit("webhook.delete", webhook.id, _summary(webhook), None)


async def ping(work: UnitOfWork, webhook: Webhook) -> Delivery:
    if not webhook.enabled:
        raise Invalid("This webhook is disabled. Enable it, and ping it again.")
    delivery = await deliveries.add(
        work.tx, Delivery.of(webhook, WebhookEvent("ping", {"webhookId": webhook.id}), work.latest)
    )
    work.effects.deliveries = True
    await work.audit("webhook.ping", webhook.id)
    return delivery


async def recent_deliveries(work: UnitOfWork, webhook: Webhook, window: Window) -> Page[Delivery]:
    return await deliveries.page(work.tx, window, backwards=True, webhook_id=webhook.id)


def shown_url(work: UnitOfWork, webhook: Webhook) -> str:
    """The path of such an address is often a secret, so only those who could set it see it."""
    return webhook.url if "webhooks:write" in work.caller.scopes else f"{URL(webhook.url).origin()}/…"


def _check(work: UnitOfWork, webhook: Webhook) -> None:
    # Deliveries carry items and segments, so choosing where they go is a way of reading those.
    work.caller.require("configs:read", "segments:read")
    address_guard.check_url(webhook.url, allow_private=work.options.allow_private_webhooks)


def _plain_fields(body: Input) -> dict[str, Any]:
    return {name: value for name, value in body.given().items() if name != "authorization"}


def _with_authorization(work: UnitOfWork, webhook: Webhook, value: str | None) -> Webhook:
    """An empty value means none."""
    value = (value or "").strip()
    if not (value.isascii() and value.isprintable()):
        raise Invalid.at("authorization", 'needs one line of ASCII text, such as "Bearer <token>"')
    if value.lower().startswith("authorization:"):
        raise Invalid.at("authorization", 'takes only the header\'s value, so leave out "Authorization:"')
    sealed = work.vault.seal(value.encode(), webhook.authorization_owner) if value else None
    return replace(webhook, sealed_authorization=sealed)


def _receiver(webhook: Webhook) -> tuple[str, str | None, int | None]:
    url = URL(webhook.url)
    return url.scheme, url.raw_host, url.port


def _summary(webhook: Webhook) -> dict[str, Any]:
    return picked(webhook, "name", "description", "events", "enabled", "has_authorization") | {
        "host": URL(webhook.url).raw_host
    }
