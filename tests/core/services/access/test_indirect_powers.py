"""Each row of "What a narrow token can do indirectly" in docs/access.md is true."""

import pytest

from tests.support.stack import all_of


@pytest.fixture
async def vip(stack):
    """The segment that gives `pay.discount` to the user `ann`."""
    segment = await stack.add_segment("vip", ("plan", "eq", "pro"))
    await stack.add_item("pay.discount", 0, [{"if": {"$segment": segment}, "value": 50}])
    for user, plan in (("ann", "pro"), ("bob", "free")):
        await stack.admin.put(f"{stack.prod}/users/{user}", {"properties": {"plan": plan}})
    return segment


async def discount(stack, user, client=None):
    verdicts = (await (client or stack.admin).post(f"{stack.prod}/evaluate", {"context": {"id": user}})).data
    return verdicts["pay.discount"]["value"]


async def test_a_profile_write_changes_the_values_of_keys_outside_the_tokens_prefixes(stack, vip):
    token = await stack.token("users:write", "configs:write", keyPrefixes=["web."])
    assert (await token.get(f"{stack.prod}/configs/pay.discount")).status == 403
    assert await discount(stack, "bob") == 0
    await token.put(f"{stack.prod}/users/bob", {"properties": {"plan": "pro"}})
    assert await discount(stack, "bob") == 50


async def test_evaluating_and_previewing_show_a_stored_users_segments(stack, vip):
    token, unused = await stack.token("configs:read"), await stack.add_segment("free", ("plan", "eq", "free"))
    assert (await token.get(f"{stack.prod}/users/ann")).status == 403
    assert [await discount(stack, user, token) for user in ("ann", "bob")] == [50, 0]
    draft = {"defaultValue": 0, "rules": [{"if": {"$segment": unused}, "value": 1}], "contexts": [{"id": "bob"}]}
    preview = (await token.post(f"{stack.prod}/configs/pay.discount/preview", draft)).data
    assert preview["moves"] == [{"from": 0, "to": 1, "count": 1}]


async def test_a_segment_write_changes_values_and_its_count_shows_what_a_profile_holds(stack, vip):
    token = await stack.token("segments:write")
    await token.patch(f"{stack.segments}/{vip}", {"rules": all_of(("id", "eq", "bob"), ("plan", "eq", "free"))})
    assert (await token.get(f"{stack.segments}/{vip}")).data["user_count"] == 1
    assert [await discount(stack, user) for user in ("ann", "bob")] == [0, 50]


async def test_the_audit_log_shows_server_only_values_and_user_ids(stack, vip):
    await stack.add_item("database", "hunter2", serverOnly=True)
    log = (await (await stack.token("audit:read")).get(f"{stack.org}/audit-log")).body
    assert b"hunter2" in log and b'"ann"' in log


async def test_keys_and_tokens_outlive_the_token_that_made_them(stack, edge):
    await stack.add_item("database", "hunter2", serverOnly=True)
    maker = await stack.token("keys:write", "tokens:write")
    key = (await maker.post(f"{stack.prod}/keys", {"kind": "server"}, wait="fleet")).data["key"]
    token = (await maker.post(f"{stack.org}/tokens", {"name": "t", "scopes": ["keys:read"]})).data["token"]
    await stack.admin.delete(f"{stack.org}/tokens/{(await maker.get('/api/me')).data['id']}")
    assert (await maker.get("/api/me")).status == 401
    assert (await stack.anybody.with_token(token).get("/api/me")).status == 200
    backend = edge.api.with_key(key)
    assert (await backend.get("/client/config")).data == {"database": "hunter2"}
    assert (await backend.post("/api/v1/track", {"distinct_id": "eve", "event_name": "bought"})).status < 300


async def test_a_project_write_sets_the_quota_and_a_development_key_uses_it_up_for_production(stack, edge):
    owner, developer = await stack.token("projects:write"), await stack.token("keys:write", envIds=[stack.dev_id])
    await owner.patch(f"{stack.org}/projects/{stack.project_id}", {"handshakeQuota": 2}, wait="fleet")
    key = (await developer.post(f"{stack.dev}/keys", {"kind": "client"}, wait="fleet")).data["key"]
    assert "reason" not in (await edge.modules())["config"]
    await edge.api.with_key(key).get("/api/v1/handshake")
    assert "reason" in (await edge.modules())["config"]


async def test_deleting_a_project_needs_no_scope_for_what_it_holds(stack):
    project = (await stack.admin.post(f"{stack.org}/projects", {"name": "other"})).data["id"]
    items = f"/api/v1/projects/{project}/configs"
    assert (await stack.admin.post(items, {"key": "limit", "type": "int", "defaultValue": 1})).status == 201
    assert (await (await stack.token("projects:delete")).delete(f"{stack.org}/projects/{project}")).status < 300
    assert (await stack.admin.get(f"{items}/limit")).status == 404


@pytest.mark.parametrize("gated", [False, True])
async def test_a_rule_or_a_proposal_in_development_keeps_a_segment_from_being_deleted(stack, gated):
    segment = await stack.add_segment("beta")
    await stack.add_item("web.banner", 0)
    token = await stack.token("configs:write", envIds=[stack.dev_id], keyPrefixes=["web."], requiresApproval=gated)
    state = {"defaultValue": 0, "rules": [{"if": {"$segment": segment}, "value": 1}]}
    assert (await token.put(f"{stack.dev}/configs/web.banner/state", state)).status < 300
    assert (await stack.admin.delete(f"{stack.segments}/{segment}")).status == 409


async def test_an_item_made_in_development_takes_its_key_in_the_whole_project(stack):
    token, item = await stack.token("configs:write", envIds=[stack.dev_id]), {"key": "limit", "defaultValue": 1}
    made = await token.post("/admin/config", {"key": "limit", "value": 1, "only_here": True}, env=stack.dev_id)
    assert made.status == 201
    assert (await stack.admin.post(f"{stack.project}/configs", item | {"type": "float"})).status == 409
