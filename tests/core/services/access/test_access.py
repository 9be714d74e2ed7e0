"""Tokens: their scopes, their narrowing, and what they may mint."""

import json
import sqlite3
from contextlib import closing

import pytest

from tests.support.stack import PASSWORD, all_of
from trimtab_edge.wire.times import iso


async def test_a_token_ends_when_it_expires_or_is_revoked(stack):
    expiring, revoked = await stack.token(expiresAt=iso(stack.clock() + 100)), await stack.token()
    me = (await revoked.get("/api/me")).data
    assert (await expiring.get("/api/me")).status == 200
    await stack.admin.delete(f"{stack.org}/tokens/{me['id']}")
    stack.clock.advance(101)
    assert [(await token.get("/api/me")).status for token in (expiring, revoked)] == [401, 401]


@pytest.mark.parametrize(
    ("fields", "path"),
    [
        ({"scopes": ["configs:all"]}, "scopes[0]"),
        ({"scopes": []}, "scopes"),
        ({"envIds": ["x"]}, "envIds[0]"),
        ({"expiresAt": "2001-01-01"}, "expiresAt"),
        ({"defaultEnvId": "x"}, "defaultEnvId"),
    ],
)
async def test_a_senseless_token_is_refused(stack, fields, path):
    reply = await stack.admin.post(f"{stack.org}/tokens", {"name": "t", "scopes": ["admin:*"]} | fields)
    assert reply.json["error"]["details"] == {"path": path}


async def test_nobody_mints_what_may_do_more_than_they_may(stack):
    own = {
        "envIds": [stack.dev_id],
        "keyPrefixes": ["web."],
        "expiresAt": iso(stack.clock() + 1000),
        "rateLimitPerMinute": 100,
    }
    minter = await stack.token("tokens:write", "configs:write", "keys:write", "members:write", "webhooks:write", **own)
    equal = {"name": "t", "scopes": ["configs:read"], **own}
    wider = [
        {"scopes": ["configs:delete"]},
        {"scopes": ["admin:*"]},
        {"envIds": None},
        {"envIds": [stack.dev_id, stack.prod_id]},
        {"keyPrefixes": None},
        {"keyPrefixes": ["web"]},
        {"expiresAt": None},
        {"expiresAt": iso(stack.clock() + 2000)},
        {"rateLimitPerMinute": 101},
    ]
    attempts = [(f"{stack.org}/tokens", equal | change) for change in wider] + [
        (f"{stack.org}/edge-tokens", {"name": "e", "envIds": own["envIds"], "expiresAt": own["expiresAt"]}),
        (f"{stack.dev}/keys", {"kind": "server"}),
        (f"{stack.org}/members", {"email": "m@example.com", "password": PASSWORD, "role": "viewer"}),
        (f"{stack.org}/webhooks", {"url": "https://hooks.invalid"}),
    ]
    for path, body in attempts:
        assert (await minter.post(path, body)).refusal == (403, "scope_missing"), body
    narrower = equal | {"keyPrefixes": ["web.home."], "rateLimitPerMinute": None}
    assert (await minter.post(f"{stack.org}/tokens", narrower)).data["rateLimitPerMinute"] == 100
    assert [token["keyPrefixes"] for token in (await minter.get(f"{stack.org}/tokens")).data] == [
        ["web."],
        ["web.home."],
    ]
    first = (await stack.admin.get("/api/me")).data["id"]
    assert (await minter.get(f"{stack.org}/tokens/{first}")).status == 403


async def test_a_narrowed_token_reads_nothing_beyond_its_reach(stack):
    segment = await stack.add_segment("shared")
    for key, value in (("web.open", "fine"), ("pay.HIDDEN", "HIDDEN")):
        await stack.add_item(key, value, [{"if": {"$segment": segment}, "value": value}])
    await stack.set_state("web.open", "HIDDEN", [{"if": {"$segment": segment}, "value": "HIDDEN"}])
    await stack.set_state("web.open", "seen", env=stack.dev)
    await stack.admin.put(f"{stack.prod}/users/HIDDEN", {"properties": {}})
    await stack.admin.post(f"{stack.org}/projects", {"name": "HIDDEN"})
    gated = await stack.token(requiresApproval=True)
    proposal = (await gated.put(f"{stack.dev}/configs/pay.HIDDEN/state", {"defaultValue": "HIDDEN"})).data["id"]
    production_row = (await stack.admin.get(f"{stack.prod}/configs/web.open/history")).data[0]["id"]
    narrow = await stack.token(envIds=[stack.dev_id], keyPrefixes=["web."])
    document = {"version": 1, "items": [{"key": "web.open", "type": "string", "defaultValue": "x"}]}

    allowed = [
        await narrow.get(path)
        for path in (
            *("/api/me", "/admin/config", "/api/v1/proposals", stack.segments, f"{stack.dev}/configs"),
            *(f"{stack.dev}/configs/web.open/history", f"{stack.org}/audit-log", f"{stack.org}/projects"),
            *(f"{stack.project}/export", f"{stack.project}/environments", f"{stack.project}/usage"),
        )
    ]
    allowed.append(await narrow.post(f"{stack.dev}/evaluate", {}))
    allowed.append(await narrow.post(f"{stack.project}/apply", document, dryRun="true", prune="true"))
    refused = [
        await narrow.get(f"{stack.prod}/configs/web.open/history"),
        await narrow.get(f"{stack.prod}/users"),
        await narrow.get(f"/api/v1/proposals/{proposal}"),
        await narrow.get(f"{stack.org}/webhooks"),
        await narrow.post(f"{stack.prod}/evaluate", {}),
        await narrow.post(f"{stack.dev}/evaluate", {"keys": ["pay.HIDDEN"]}),
        await narrow.patch(f"{stack.project}/configs/web.open", {"description": "d"}),
        await narrow.post(f"{stack.project}/configs", {"key": "web.new", "type": "int", "defaultValue": 1}),
        await narrow.delete("/admin/config/web.open"),
        await narrow.delete(f"{stack.segments}/{segment}"),
        await narrow.post(stack.segments, {"name": "new", "rules": all_of()}),
        await narrow.post(f"{stack.project}/environments", {"key": "copy"}),
    ]
    assert {reply.status for reply in allowed} == {200}
    assert sum(b"web.open" in reply.body for reply in allowed) == 6
    assert {reply.status for reply in refused} == {403}
    assert not [
        reply.body for reply in allowed + refused if b"HIDDEN" in reply.body or stack.prod_id.encode() in reply.body
    ]
    assert [row["after"]["defaultValue"] for row in (await narrow.get(f"{stack.org}/audit-log")).data] == ["seen"]
    assert (await narrow.post(f"{stack.dev}/configs/web.open/rollback", {"historyId": production_row})).status == 404
    existing, absent = [await narrow.get(f"{stack.dev}/configs/{key}") for key in ("pay.HIDDEN", "pay.absent")]
    assert (existing.refusal, existing.body) == ((403, "scope_denied"), absent.body)


async def test_the_audit_log_says_who_changed_what_and_can_be_filtered(stack):
    await stack.add_item("limit", 1)
    editor = await stack.member("editor")
    stack.clock.advance(100)
    await editor.put(f"{stack.dev}/configs/limit/state", {"defaultValue": 2})

    async def actions(**query):
        return [row["action"] for row in (await stack.admin.get(f"{stack.org}/audit-log", **query)).data]

    row = (await stack.admin.get(f"{stack.org}/audit-log", limit=1)).data[0]
    assert (row["actor"]["name"], row["before"]["defaultValue"], row["after"]["defaultValue"]) == (
        "editor@example.com",
        1,
        2,
    )
    assert await actions(key="limit", projectId=stack.project_id) == ["config.update", "config.create"]
    assert (
        await actions(key="limit", envId=stack.dev_id)
        == await actions(since=iso(stack.clock() - 50))
        == ["config.update"]
    )
    assert await actions(key="limit", until=iso(stack.clock() - 50)) == ["config.create"]
    assert await actions(actor=row["actor"]["id"]) == ["config.update", "member.login"]
    assert (await stack.admin.get(f"{stack.org}/audit-log", since="yesterday")).status == 400


def test_no_secret_is_in_the_database_the_logs_or_the_audit_log(processes):
    core = processes.core("--log-level", "debug")
    edge = processes.edge(core, "--log-level", "debug", "--cache-dir", processes.folder / "cache")

    def make(path, body):
        return core.admin.post(path, body, headers={"Idempotency-Key": path}, wait="fleet").data

    login = {"email": "owner@example.com", "password": PASSWORD}
    make(f"{core.org}/members", login | {"role": "owner"})
    secrets = [
        *(core.admin_token, core.edge_token, core.client_key, core.server_key, PASSWORD),
        make(f"{core.org}/tokens", {"name": "t", "scopes": ["admin:*"]})["token"],
        make(f"{core.org}/edge-tokens", {"name": "e"})["token"],
        make(f"{core.prod}/keys", {"kind": "server"})["key"],
        make(f"{core.org}/webhooks", {"url": "https://hooks.invalid", "enabled": False})["secret"],
        core.api.post("/api/login", login).headers["Set-Cookie"].partition(";")[0].partition("=")[2],
        edge.api.with_key(core.server_key).post("/client/auth/session", {"user_id": "u"}).data["session_token"],
    ]
    assert core.api.with_token(core.server_key).get("/api/me").status == 401
    audit = json.dumps(core.admin.get(f"{core.org}/audit-log").data)
    edge.stop()
    core.kill()
    files = [*core.data.glob("trimtab.db*"), *(processes.folder / "cache").glob("*/*"), core.log, edge.log]
    everything = audit.encode() + b"".join(path.read_bytes() for path in files)
    assert b"owner@example.com" in everything
    assert [
        secret for secret in secrets if secret[-20:].encode() in everything or secret[:30].encode() in everything
    ] == []
    with closing(sqlite3.connect(core.data / "trimtab.db")) as database:
        assert database.execute("SELECT password_hash FROM members").fetchone()[0].startswith("$argon2id$")
