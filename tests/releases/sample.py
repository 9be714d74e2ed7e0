"""Fills a core with a little of everything that it stores, through public routes alone."""

from tests.releases import seeded
from tests.support.waiting import wait_for

OWNER = "owner@example.com"
IDEMPOTENT_WRITE = {"body": {"kind": "client", "name": "Web"}, "headers": {"Idempotency-Key": "first-web-key"}}
USERS = [{"id": f"user-{n}", "plan": ("free", "pro", "team")[n % 3], "app_version": f"2.{n}"} for n in range(8)]

_BUYERS = [
    {"field": "properties.plan", "op": "eq", "value": "pro"},
    {"field": "events.purchase.count", "op": "gte", "value": 2, "window": "30d"},
]
_VARIANTS = [{"name": name, "weight": weight, "value": name} for name, weight in (("a", 1), ("b", 2), ("c", 1))]
_DOCUMENT = {
    "version": 1,
    "environments": [{"key": "staging", "name": "Staging", "mode": "test"}],
    "segments": [
        {"name": "buyers", "description": "Bought twice", "rules": {"operator": "AND", "conditions": _BUYERS}},
        {
            "name": "teams",
            "source": "context",
            "rules": {"operator": "OR", "conditions": [{"field": "plan", "op": "in", "value": ["team"]}]},
        },
    ],
    "items": [
        {
            "key": "limit",
            "type": "int",
            "description": "Exports a day",
            "defaultValue": 10,
            "rules": [{"if": {"$segment": "buyers"}, "value": 500}, {"if": {"$segment": "teams"}, "value": 2**62}],
            "environments": {"development": {"defaultValue": 3}},
        },
        {
            "key": "ratio",
            "type": "float",
            "defaultValue": 0.5,
            "rules": [{"if": {"field": "app_version", "$semverGte": "2.4"}, "value": 1.5, "reason": "new_app"}],
        },
        {"key": "greeting", "type": "string", "defaultValue": "Grüße, 世界: NO 007"},
        {"key": "theme", "type": "json", "defaultValue": {"sizes": [1, None]}, "jsonSchema": {"type": "object"}},
        {"key": "internal", "type": "number", "defaultValue": 7, "serverOnly": True},
        {"key": "retired", "type": "boolean", "defaultValue": True, "rules": [{"value": False}], "archived": True},
        {
            "key": "rollout",
            "kind": "flag",
            "type": "boolean",
            "defaultValue": False,
            "rules": [{"rolloutPercent": 50, "value": True}],
        },
        {
            "key": "experiment",
            "kind": "flag",
            "type": "string",
            "defaultValue": "none",
            "rules": [{"variants": _VARIANTS, "salt": "spring", "bucketBy": "app_version"}],
        },
        {"key": "checkout", "kind": "flag", "type": "boolean", "defaultValue": True},
    ],
}


def fill(tenant, admin, edge):
    """Gives the secrets that were shown once, by name. `edge` is a client of an edge that follows the core."""
    # Deliveries fail, since an edge has no such route. So they are still waiting when the webhook is disabled.
    webhook = admin.post(f"{tenant.org}/webhooks", {"url": f"{edge.url}/hook", "events": ["item.deleted"]}).data
    assert admin.post(f"{tenant.project}/apply", _DOCUMENT, wait="fleet").data
    assert admin.post(f"{tenant.project}/configs", {"key": "gone", "type": "int", "defaultValue": 1}).data
    assert admin.delete(f"{tenant.project}/configs/gone").status == 204
    wait_for(lambda: admin.get(f"{tenant.org}/webhooks/{webhook['id']}/deliveries").data[0]["attempts"])
    assert admin.patch(f"{tenant.org}/webhooks/{webhook['id']}", {"enabled": False}).data

    assert admin.patch(f"{tenant.org}/projects/{tenant.project_id}", {"handshakeQuota": 100_000}).data
    assert admin.post(f"{tenant.org}/members", {"email": OWNER, "password": seeded.password(), "role": "owner"}).data
    web_key = admin.post(f"{tenant.prod}/keys", **IDEMPOTENT_WRITE).data["key"]
    gated = {"name": "Gated", "scopes": ["configs:write"], "keyPrefixes": ["gre"], "requiresApproval": True}
    gated_token = admin.post(f"{tenant.org}/tokens", gated).data["token"]
    proposed = admin.with_token(gated_token).put(f"{tenant.prod}/configs/greeting/state", {"defaultValue": "Hello"})
    assert proposed.status == 202

    backend = edge.with_key(tenant.server_key)
    operations = [("people", {"distinct_id": user["id"], "properties": {"plan": user["plan"]}}) for user in USERS]
    for user_id in ("user-1", "user-1", "user-4", "anon_4"):
        operations.append(("track", {"distinct_id": user_id, "event_name": "purchase", "properties": {"amount": 9.5}}))
    operations.append(("alias", {"alias_id": "anon_4", "distinct_id": "user-4"}))
    batch = {"operations": [{"type": kind, "payload": payload} for kind, payload in operations]}
    assert backend.post("/api/v1/batch", batch).json == {"accepted": len(operations), "rejected": []}
    session = backend.post("/client/auth/session", {"user_id": "user-1", "attributes": {"plan": "team"}}).data
    wait_for(lambda: not any(segment["evaluating"] for segment in admin.get(tenant.segments).data))
    assert admin.post(f"{tenant.prod}/flags/checkout/halt", wait="fleet").data
    return {
        "webhook": webhook["secret"],
        "webKey": web_key,
        "gatedToken": gated_token,
        "session": session["session_token"],
    }


def admin_paths(tenant, admin):
    """The routes that, between them, show everything that `fill` stored."""
    paths = [
        f"{tenant.org}/{name}" for name in ("projects", "tokens", "edge-tokens", "members", "webhooks", "audit-log")
    ]
    paths += [f"{tenant.project}/{name}" for name in ("environments", "usage", "export")]
    paths += [f"{tenant.org}/webhooks/{hook['id']}/deliveries" for hook in admin.get(f"{tenant.org}/webhooks").data]
    paths += [f"{env}/{name}" for env in (tenant.prod, tenant.dev) for name in ("configs", "flags", "modules")]
    paths += [f"{tenant.prod}/{name}" for name in ("keys", "users", "users/user-4", "flags/checkout/history")]
    return [*paths, tenant.segments, "/api/v1/proposals"]
