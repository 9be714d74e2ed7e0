"""How a request names its user and carries attributes."""

import uuid

import pytest

from tests.support.projects import when


@pytest.mark.parametrize(
    ("query", "is_admin"),
    [
        ("roles[]=billing_admin", False),
        ("roles%5B%5D=billing_admin", False),
        ("roles[]=admin", True),
        ("roles%5b%5d=viewer&roles%5b%5d=admin", True),
        ("roles[0]=viewer&roles[1]=admin", True),
        ("roles=admin&roles[]=viewer", True),
        ("roles[x]=1&roles[]=admin", False),
        ("&".join(f"roles[{n}]=r{n}" for n in range(150)) + "&roles[150]=admin", True),
    ],
    ids=lambda value: str(value)[:40],
)
async def test_brackets_make_a_list_of_one_entry_or_many(stack, edge, query, is_admin):
    await stack.add_item("is_admin", False, [when("roles", "$contains", "admin", True)])
    assert (await edge.app.get(f"/client/config?{query}")).data == {"is_admin": is_admin}


async def test_brackets_make_objects_and_the_name_as_sent_still_works(stack, edge):
    await stack.add_item("nested", False, [when("org.plan.name", "$equals", "pro", True)])
    await stack.add_item("listed", False, [when("org.tags", "$contains", "eu", True)])
    await stack.add_item("as_sent", False, [when("org[tags][]", "$equals", "eu", True)])
    reply = await edge.app.get("/client/config?org[plan][name]=pro&org[tags][]=eu")
    assert reply.data == {"nested": True, "listed": True, "as_sent": True}


async def test_a_handshake_by_post_answers_as_a_get_does(stack, edge):
    groups = [str(uuid.UUID(int=n)) for n in range(500)]
    await stack.add_item("limit", 1, [when("groups", "$contains", groups[-1], 2)])
    await stack.add_item("mine", False, [when("id", "$equals", "u1", True)], kind="flag")
    by_get = await edge.app.get("/api/v1/handshake", distinct_id="u1", groups=groups[-1], installed="config,switch")
    body = {"distinct_id": "u1", "installed": ["config", "switch"], "attributes": {"groups": groups}}
    by_post = await edge.app.post("/api/v1/handshake", body)
    assert (by_post.body, by_post.etag) == (by_get.body, by_get.etag)
    assert by_post.json["modules"]["config"]["values"]["limit"]["value"] == 2
    for _ in range(2):
        assert (await edge.app.post("/api/v1/handshake", body, headers={"If-None-Match": by_get.etag})).status == 304
    assert (await edge.app.post("/api/v1/handshake")).body == (await edge.app.get("/api/v1/handshake")).body


async def test_a_bad_handshake_by_post_is_refused_with_its_cause(edge):
    for body, cause in (
        ({"plan": "pro"}, "plan: unknown field"),
        ({"distinct_id": "u" * 257}, "distinct_id: is longer"),
        ({"attributes": {f"a{n}": n for n in range(101)}}, "100 attributes"),
        (b"{", "not valid JSON"),
    ):
        reply = await edge.app.post("/api/v1/handshake", body)
        assert (reply.status, cause in reply.message) == (400, True), reply.message
    assert "Move the query" in (await edge.app.post("/api/v1/handshake", {}, distinct_id="u1")).message
    assert (await edge.api.post("/api/v1/handshake", b"{", distinct_id="u1")).status == 401


async def test_a_session_overrides_every_name_of_the_id(stack, edge):
    for name in ("id", "distinct_id", "targetingKey"):
        await stack.add_item(name, "other", [when(name, "$equals", "real", "real")])
    token = (await edge.backend.post("/client/auth/session", {"user_id": "real"})).data["session_token"]
    reply = await edge.app.with_token(token).get("/client/config", id="x", distinct_id="y", targetingKey="z")
    assert set(reply.data.values()) == {"real"}


async def test_halted_flags_stay_in_the_handshake_past_the_quota(stack, edge):
    for key, server_only in (("checkout", False), ("other", False), ("internal", True)):
        await stack.add_item(key, True, kind="flag", serverOnly=server_only)
    await stack.admin.patch(f"{stack.org}/projects/{stack.project_id}", {"handshakeQuota": 0}, wait="fleet")
    before = await edge.app.get("/api/v1/handshake", installed="switch")
    for key in ("checkout", "internal"):
        await stack.admin.post(f"{stack.prod}/flags/{key}/halt", wait="fleet")
    after = await edge.app.get("/api/v1/handshake", installed="switch", headers={"If-None-Match": before.etag})
    halted = {"value": False, "version": 1, "reason": "halted"}
    assert after.json["modules"] == {
        "switch": {"enabled": True, "flags": {"checkout": halted}, "reason": "quota_exceeded"}
    }
    for_servers = (await edge.backend.post("/api/v1/handshake", {})).json["modules"]
    assert (for_servers["switch"]["flags"].keys(), for_servers["config"]["values"]) == ({"checkout", "internal"}, {})
