import base64
import json

import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from trimtab_edge.wire.messages import FORWARD_PATH


async def session(client, user_id="u1", **fields):
    reply = await client.post("/client/auth/session", {"user_id": user_id, **fields})
    assert reply.status == 201, reply.body
    return reply.data["session_token"]


async def test_a_session_says_who_the_user_is_and_its_attributes_win(stack, edge):
    await stack.add_item("mine", False, [{"if": {"field": "id", "$equals": "u1"}, "value": True}])
    await stack.add_item("paid", False, [{"if": {"field": "plan", "$equals": "pro"}, "value": True}])
    anonymous = await edge.app.get("/client/config", distinct_id="u2", plan="free")
    held = {"If-None-Match": anonymous.etag}
    assert (await edge.app.get("/client/config", distinct_id="u2", plan="free", headers=held)).status == 304
    app = edge.app.with_token(await session(edge.backend, attributes={"plan": "pro", "id": "u3"}))
    assert (await app.get("/client/config", distinct_id="u2", plan="free", headers=held)).data == {
        "mine": True,
        "paid": True,
    }


async def test_a_token_that_is_not_the_cores_own_for_this_environment_gets_401(stack, edge):
    good = await session(edge.backend)
    head, payload, signature = good.split(".")
    claims = json.loads(base64.urlsafe_b64decode(payload + "=="))
    altered = base64.urlsafe_b64encode(json.dumps(claims | {"sub": "u2"}).encode()).decode().rstrip("=")
    for_development = (await edge.api.with_key(stack.dev_key).post("/client/auth/anonymous")).data["session_token"]
    assert (await edge.api.with_key(stack.dev_key).with_token(for_development).get("/client/config")).status == 200
    bad = [
        f"{head}.{altered}.{signature}",
        f"{head}.{payload}.",
        jwt.encode(claims, None, "none"),
        jwt.encode(claims, stack.core.vault.public_key.public_bytes_raw(), "HS256"),
        jwt.encode(claims, Ed25519PrivateKey.generate(), "EdDSA"),
        for_development,
        "nonsense é",
    ]
    for path in ("/client/config", "/api/v1/handshake"):
        assert (await edge.app.with_token(good).get(path)).status == 200
        assert [(await edge.app.with_token(token).get(path)).status for token in bad] == [401] * len(bad)


async def test_a_token_that_was_verified_before_still_expires(stack, edge):
    app = edge.app.with_token(await session(edge.backend, ttl_seconds=60))
    held = {"If-None-Match": (await app.get("/client/config")).etag}
    assert (await app.get("/client/config", headers=held)).status == 304
    stack.clock.advance(61)
    assert "expired" in (await app.get("/client/config", headers=held)).message


async def test_only_an_anonymous_session_can_be_refreshed(stack, edge):
    first = await edge.app.post("/v1/client/auth/anonymous")
    stack.clock.advance(100)
    second = await edge.app.with_token(first.data["session_token"]).post("/client/auth/refresh")
    assert (first.status, second.status, second.data["user_id"]) == (201, 200, first.data["user_id"])
    assert second.data["expires_at"] > first.data["expires_at"]
    assert (await edge.app.post("/client/auth/refresh")).status == 401
    assert (await edge.app.with_token(await session(edge.backend)).post("/client/auth/refresh")).status == 403


async def test_a_key_that_requires_a_session_takes_no_id_on_trust(stack, edge):
    segment = await stack.add_segment("pros", ("plan", "eq", "pro"))
    await stack.add_item("paid", False, [{"if": {"$segment": segment}, "value": True}], kind="flag")
    await stack.admin.put(f"{stack.prod}/users/rich", {"properties": {"plan": "pro"}})
    strict = edge.api.with_key((await stack.add_key(requireSession=True))["key"])
    event = {"distinct_id": "rich", "event_name": "purchase"}
    assert (await strict.get("/api/v1/handshake", distinct_id="rich")).status == 401
    assert (await strict.post("/ofrep/v1/evaluate/flags", {})).status == 401
    assert (await strict.post("/api/v1/track", event)).status == 401

    poor = strict.with_token(await session(edge.backend, "poor"))
    flags = (await poor.get("/api/v1/handshake", distinct_id="rich", anon_id="rich")).json["modules"]["switch"]["flags"]
    assert flags["paid"]["value"] is False
    assert (await poor.post("/api/v1/track", event)).status == 403
    assert (await poor.post("/api/v1/track", event | {"distinct_id": "poor"})).status == 200


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("/client/auth/session", {"user_id": "u"}),
        ("/api/v1/people", {"distinct_id": "u", "properties": {}}),
        ("/api/v1/alias", {"distinct_id": "u", "alias_id": "a"}),
    ],
)
async def test_a_client_key_is_refused_by_the_edge_and_again_by_the_core(stack, edge, path, body):
    assert (await edge.app.post(path, body)).refusal == (403, "forbidden")
    rogue_edge = stack.anybody.with_token(stack.edge_token)
    assert (await rogue_edge.with_key(stack.client_key).post(FORWARD_PATH + path, body)).status == 403
    assert (await rogue_edge.post(FORWARD_PATH + path, body)).status == 401
    assert (
        await rogue_edge.with_key((await stack.other_org()).server_key).post(FORWARD_PATH + path, body)
    ).status == 401
    assert (await edge.backend.post(path, body)).status < 300
