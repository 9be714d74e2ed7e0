"""Routes for webhooks and their deliveries."""

from trimtab_core.api.handler_context import Call
from trimtab_core.api.responses import Many, One, RowView, View
from trimtab_core.api.routing import Routes
from trimtab_core.services.webhooks import webhooks
from trimtab_core.services.webhooks.webhooks import NewWebhook, WebhookPatch
from trimtab_core.store.webhooks import DeliveryStatus, EventType, Webhook

routes = Routes()

_ALL = "/api/orgs/{orgId}/webhooks"
_ONE = _ALL + "/{webhookId}"


class WebhookView(View, kw_only=True):
    url: str
    name: str
    description: str
    events: list[EventType] | None
    enabled: bool
    has_authorization: bool


class WebhookWithSecret(WebhookView, kw_only=True):
    secret: str


class DeliveryView(RowView, kw_only=True):
    type: EventType
    status: DeliveryStatus
    attempts: int
    last_status: int | None
    last_error: str | None
    next_attempt_at: str | None


def _view(call: Call, webhook: Webhook) -> WebhookView:
    return WebhookView.of(webhook, url=webhooks.shown_url(call.work, webhook))


async def _webhook(call: Call) -> Webhook:
    return await webhooks.get(call.work, call.path["webhookId"])


@routes.add("GET", _ALL, "webhooks:read")
async def list_all(call: Call) -> Many[WebhookView]:
    """List webhooks"""
    return call.many(await webhooks.listed(call.work, call.window()), lambda row: _view(call, row))


@routes.add("POST", _ALL, "webhooks:write", status=201)
async def create(call: Call, body: NewWebhook) -> One[WebhookWithSecret]:
    """Create a webhook. Only this response shows its signing secret."""
    webhook, secret = await webhooks.create(call.work, body)
    return One(WebhookWithSecret.of(webhook, secret=secret), webhook.revision, f"{call.org_path}/webhooks/{webhook.id}")


@routes.add("GET", _ONE, "webhooks:read")
async def get(call: Call) -> One[WebhookView]:
    """Get a webhook"""
    webhook = await _webhook(call)
    return One(_view(call, webhook), webhook.revision)


@routes.add("PATCH", _ONE, "webhooks:write")
async def update(call: Call, body: WebhookPatch) -> One[WebhookView]:
    """Change a webhook"""
    webhook = await webhooks.update(call.work, await _webhook(call), body)
    return One(_view(call, webhook), webhook.revision)


@routes.add("DELETE", _ONE, "webhooks:delete")
async def delete(call: Call) -> None:
    """Delete a webhook and its pending deliveries"""
    await webhooks.delete(call.work, await _webhook(call))


@routes.add("POST", _ONE + "/ping", "webhooks:write")
async def ping(call: Call) -> One[DeliveryView]:
    """Send a test event"""
    return One(DeliveryView.of(await webhooks.ping(call.work, await _webhook(call))))


@routes.add("GET", _ONE + "/deliveries", "webhooks:read")
async def list_deliveries(call: Call) -> Many[DeliveryView]:
    """List the last 30 days' deliveries, newest first"""
    return call.many(await webhooks.recent_deliveries(call.work, await _webhook(call), call.window()), DeliveryView.of)
