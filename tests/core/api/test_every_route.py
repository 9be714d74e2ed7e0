"""Walks the route table, so that a new route cannot dodge the conventions."""

import re

import pytest

from tests.support.stack import PASSWORD, all_of
from trimtab_core.api.routes import ROUTES
from trimtab_core.api.routing import ANY_CALLER, PUBLIC
from trimtab_core.services.base.scopes import ALL_SCOPES, granted_by
from trimtab_edge.wire.messages import FORWARD_PATH

# Spelled out here and not read from the code, so that the code cannot change them unnoticed.
OPEN_TO_ANYBODY = {"/api/login", "/api/setup"}
OPEN_TO_ANY_CALLER = {"/api/me", "/api/logout"}
POSTS_THAT_ONLY_READ = ("/preview", "/envs/{envId}/evaluate")
ROLE_BELOW = {"configs": "viewer", "segments": "viewer", "users": "viewer", "members": "admin"}
CONVENTION_HEADERS = {"X-RateLimit-Limit", "X-RateLimit-Remaining", "X-RateLimit-Reset", "Trimtab-API-Version"}

GUARDED = [route for route in ROUTES if route.scope != PUBLIC]
VALUES = {"config": 2, "flag": False, "module": {"enabled": False}}
KEYS = {"config": "limit", "flag": "on", "module": "catch"}


def body_for(route, made):
    """A good body for each model. A route with a new model fails here until it is given one."""
    if "body" not in route.models:
        return None
    return {
        "NewProject": {"name": "new"},
        "ProjectPatch": {"handshakeQuota": 5},
        "NewEnvironment": {"key": "staging"},
        "EnvironmentPatch": {"name": "Live"},
        "NewKey": {"kind": "client"},
        "NewItem": {"key": "new", "type": "boolean", "defaultValue": True},
        "ItemPatch": {"serverOnly": True},
        "NewState": {"defaultValue": VALUES[route.kind], "rules": [{"value": VALUES[route.kind]}]},
        "EntryPatch": {"defaultValue": VALUES[route.kind], "description": "New"},
        "Rollback": {"historyId": made["historyId"]},
        "Draft": {"defaultValue": VALUES[route.kind]},
        "Question": {"context": {"id": "u"}},
        "Document": {"version": 1, "items": [{"key": "new", "type": "int", "defaultValue": 1}]},
        "Upsert": {"key": "new", "value": 1},
        "RowPatch": {"value": 5, "conditions": [{"percentage": 5, "value": 1}]},
        "NewSegment": {"name": "new", "rules": all_of()},
        "SegmentPatch": {"name": "renamed"},
        "Properties": {"properties": {"plan": "pro"}},
        "UserImport": {"users": [{"id": "v"}]},
        "NewToken": {"name": "new", "scopes": ["audit:read"]},
        "NewEdgeToken": {"name": "new"},
        "NewMember": {"email": "new@example.com", "password": PASSWORD, "role": "viewer"},
        "MemberPatch": {"role": "editor"},
        "NewWebhook": {"url": "https://hooks.invalid/new", "enabled": False},
        "WebhookPatch": {"name": "renamed"},
    }[route.models["body"].__name__]


async def furnish(stack, route, receiver):
    """Makes one of everything that a path can name."""
    admin, org = stack.admin, stack.org
    await stack.add_item("limit", 1)
    await stack.add_item("on", True, kind="flag")
    await stack.add_item("proposed", 1)
    await admin.put(f"{stack.prod}/users/u", {"properties": {}})
    as_edge = stack.anybody.with_token(stack.edge_token).with_key(stack.server_key)
    await as_edge.post(f"{FORWARD_PATH}/api/v1/alias", {"alias_id": "anon_1", "distinct_id": "u"})
    await as_edge.post(f"{FORWARD_PATH}/api/v1/track", {"distinct_id": "u", "event_name": "visit"})
    gated = await stack.token(requiresApproval=True)

    async def made(path, body):
        return (await admin.post(path, body)).data["id"]

    return {
        "orgId": stack.credentials["orgId"],
        "projectId": stack.project_id,
        "envId": stack.prod_id,
        "key": KEYS[route.kind],
        "userId": "u",
        "aliasId": "anon_1",
        "eventName": "visit",
        "historyId": (await admin.get(f"{stack.prod}/{route.kind}s/{KEYS[route.kind]}/history")).data[0]["id"],
        "proposalId": (await gated.put(f"{stack.prod}/configs/proposed/state", {"defaultValue": 2})).data["id"],
        "segmentId": await stack.add_segment("unused"),
        "keyId": await made(f"{stack.prod}/keys", {"kind": "server"}),
        "tokenId": await made(f"{org}/tokens", {"name": "t", "scopes": ["audit:read"]}),
        "edgeTokenId": await made(f"{org}/edge-tokens", {"name": "e"}),
        "memberId": await made(f"{org}/members", {"email": "m@example.com", "password": PASSWORD, "role": "viewer"}),
        "webhookId": await made(f"{org}/webhooks", {"url": receiver.url, "events": []}),
    }, gated


def test_only_the_known_routes_need_no_scope():
    assert {route.path for route in ROUTES if route.scope == PUBLIC} == OPEN_TO_ANYBODY
    assert {route.path for route in ROUTES if route.scope == ANY_CALLER} == OPEN_TO_ANY_CALLER


@pytest.mark.parametrize("route", GUARDED, ids=lambda route: f"{route.method} {route.path}")
async def test_the_route_keeps_every_convention(stack, route, receiver):
    await stack.restart(allow_private_webhooks=True)
    made, gated = await furnish(stack, route, receiver)
    path, body = route.path.format(**made), body_for(route, made)
    query = {"env": stack.prod_id} if path.startswith("/admin/config") else {}
    writes = route.method != "GET" and not route.path.endswith(POSTS_THAT_ONLY_READ)

    def code(name):
        return name.upper() if path.startswith("/admin") else name

    async def call(client, **headers):
        reply = await client.call(route.method, path, body, headers, **query)
        assert all(name in reply.headers for name in CONVENTION_HEADERS)
        assert "Retry-After" not in reply.headers
        return reply

    async def audit_rows():
        return (await stack.sql("SELECT count(*) FROM audit_log"))[0][0]

    refusals = [(stack.anybody, 401, "unauthorized"), (stack.anybody.with_token(stack.edge_token), 401, "unauthorized")]
    if route.scope != ANY_CALLER:
        family, action = route.scope.split(":")
        assert action == ("delete" if route.method == "DELETE" else "write" if writes else "read")
        denied = "scope_denied" if family == "configs" else "scope_missing"
        lacking = await stack.token(*(scope for scope in ALL_SCOPES if route.scope not in granted_by([scope])))
        assert (await call(lacking)).json["error"]["details"] == {"missingScope": route.scope}
        refusals.append((lacking, 403, denied))
        if writes:
            refusals.append((await stack.member(ROLE_BELOW.get(family, "editor")), 403, denied))
        stranger = stack.anybody.with_token((await stack.other_org()).admin_token)
        if query or re.search(r"\{\w+\}", route.path):
            refusals.append((stranger, 404, "not_found"))
        else:
            assert (await call(stranger)).data == []
    if writes and not route.path.endswith("/rollback"):
        refusals.append((gated, 403, "approval_not_supported"))
    before = await audit_rows()
    for client, status, name in refusals:
        assert (await call(client)).refusal == (status, code(name))
    assert await audit_rows() == before

    first = await call(stack.admin, **{"Idempotency-Key": "once"})
    assert first.status in (route.status, 204), first.body
    assert ("Location" in first.headers) == (first.status == 201)
    assert route.is_list or first.status == 204 or first.etag.startswith('W/"')
    if route.method != "GET":
        again = await call(stack.admin, **{"Idempotency-Key": "once"})
        assert (again.status, again.body, again.headers["Idempotency-Replayed"]) == (200, first.body, "true")
    assert await audit_rows() == before + writes
    if first.status == 201:
        assert (await stack.admin.get(first.headers["Location"])).status == 200
