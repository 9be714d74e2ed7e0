import asyncio
import base64
import json

import pytest

ITEM = {"key": "limit", "type": "int", "defaultValue": 1}


def once(key="once"):
    return {"Idempotency-Key": key}


async def test_twelve_concurrent_requests_with_one_key_make_one_effect(stack):
    body = {"name": "deploys", "scopes": ["configs:read"]}
    replies = await asyncio.gather(*(stack.admin.post(f"{stack.org}/tokens", body, headers=once()) for _ in range(12)))
    assert sorted(reply.status for reply in replies) == [200] * 11 + [201]
    assert len({reply.body for reply in replies}) == 1
    assert [token["name"] for token in (await stack.admin.get(f"{stack.org}/tokens")).data].count("deploys") == 1


def test_a_replay_survives_a_kill(processes):
    core = processes.core()
    first = core.admin.post(f"{core.prod}/keys", {"kind": "server"}, headers=once())
    core.kill()
    core.start().wait_until_ready()
    again = core.admin.post(f"{core.prod}/keys", {"kind": "server"}, headers=once())
    assert (first.status, again.status, again.body) == (201, 200, first.body)
    assert len(core.admin.get(f"{core.prod}/keys").data) == 3


async def test_a_key_belongs_to_one_token_and_one_request_for_a_day(stack):
    path = f"{stack.project}/configs"
    assert (await stack.admin.post(path, ITEM | {"defaultValue": "bad"}, headers=once())).status == 400
    assert (await stack.admin.post(path, ITEM, headers=once())).status == 201
    assert (await stack.admin.post(path, dict(reversed(ITEM.items())), headers=once(), wait="fleet")).status == 200
    for other_path, other in ((path, ITEM | {"defaultValue": 2}), (f"{stack.project}/flags", ITEM)):
        assert (await stack.admin.post(other_path, other, headers=once())).refusal == (409, "idempotency_conflict")
    assert (await (await stack.token()).post(path, ITEM, headers=once())).refusal == (409, "key_collision")
    stack.clock.advance(86_401)
    assert (await stack.admin.post(path, ITEM, headers=once())).refusal == (409, "key_collision")
    assert "255" in (await stack.admin.post(path, ITEM, headers=once("k" * 256))).message


async def test_twelve_concurrent_writes_with_one_if_match_have_one_winner(stack):
    await stack.add_item("limit", 1)
    path = f"{stack.prod}/configs/limit"
    held = {"If-Match": (await stack.admin.get(path)).etag}
    replies = await asyncio.gather(
        *(stack.admin.put(f"{path}/state", {"defaultValue": n}, headers=held) for n in range(12))
    )
    (winner,) = [reply for reply in replies if reply.status == 200]
    assert {reply.refusal for reply in replies if reply is not winner} == {(412, "precondition_failed")}
    now = await stack.admin.get(path)
    assert (now.data, now.etag, now.data["version"]) == (winner.data, winner.etag, 2)


async def test_every_resource_holds_its_writes_to_if_match(stack):
    await stack.add_item("limit", 1)
    await stack.admin.put(f"{stack.prod}/users/u", {"properties": {}})
    await stack.member("viewer")
    (member,) = (await stack.admin.get(f"{stack.org}/members")).data
    hook = (await stack.admin.post(f"{stack.org}/webhooks", {"url": "https://hooks.invalid", "enabled": False})).data
    writes = [
        ("PATCH", f"{stack.project}/configs/limit", {"description": "d"}),
        ("PATCH", "/admin/config/limit", {"description": "e"}),
        ("PATCH", f"{stack.segments}/{await stack.add_segment('s')}", {"description": "d"}),
        ("PUT", f"{stack.prod}/users/u", {"properties": {}}),
        ("PATCH", f"{stack.org}/members/{member['id']}", {"name": "n"}),
        ("PATCH", f"{stack.org}/webhooks/{hook['id']}", {"name": "n"}),
        ("PATCH", stack.dev, {"name": "n"}),
        ("PATCH", f"{stack.org}/projects/{stack.project_id}", {"description": "d"}),
    ]
    for method, path, body in writes:
        held = {"If-Match": (await stack.admin.get(path)).etag}
        assert [(await stack.admin.call(method, path, body, held)).status for _ in range(2)] == [200, 412], path
        assert (await stack.admin.delete(path, headers=held)).status == 412
        assert (await stack.admin.call(method, path, body, {"If-Match": "*"})).status == 200


async def test_limits_are_per_token_and_family_and_end_with_their_window(stack):
    one, other = [await stack.token(rateLimitPerMinute=2) for _ in range(2)]
    replies = [await one.get(f"{stack.prod}/configs") for _ in range(3)]
    assert [(r.status, r.headers["X-RateLimit-Remaining"]) for r in replies] == [(200, "1"), (200, "0"), (429, "0")]
    assert (
        0 < int(replies[2].headers["X-RateLimit-Reset"]) - stack.clock() <= int(replies[2].headers["Retry-After"]) <= 60
    )
    assert (await one.get(stack.segments)).status == (await other.get(f"{stack.prod}/configs")).status == 200
    stack.clock.advance(60)
    assert (await one.get(f"{stack.prod}/configs")).status == 200
    assert (await stack.admin.get("/api/me")).headers["X-RateLimit-Limit"] == "600"


async def test_failed_authentication_is_limited_but_locks_no_valid_token_out(stack):
    statuses = [(await stack.anybody.with_token(f"tt_adm_{n}").get("/api/me")).status for n in range(62)]
    assert statuses == [401] * 60 + [429] * 2
    assert (await stack.admin.get("/api/me")).status == 200


async def test_paging_neither_skips_nor_repeats_while_others_write(stack):
    for key in "bdfhj":
        await stack.add_item(key, 1)
    first = (await stack.admin.get(f"{stack.prod}/configs", limit=2)).json
    await stack.add_item("a", 1)
    await stack.add_item("e", 1)
    await stack.admin.delete(f"{stack.project}/configs/d")
    rest = (await stack.admin.get(f"{stack.prod}/configs", limit=4, cursor=first["next_cursor"])).json
    assert [row["key"] for row in first["data"] + rest["data"]] == list("bdefhj")
    assert (first["has_more"], rest["has_more"], rest["next_cursor"]) == (True, False, None)


async def test_a_foreign_or_damaged_cursor_is_refused(stack):
    cursor = (await stack.admin.get(f"{stack.org}/audit-log", limit=1)).json["next_cursor"]
    fields = json.loads(base64.urlsafe_b64decode(cursor + "=="))
    assert set(fields) == {"id", "sortValue", "schemaVersion"}
    edited = [fields | {"schemaVersion": 2}, fields | {"sortValue": fields["sortValue"] + "0"}, []]
    for bad in ["é", cursor[:-3], *(base64.urlsafe_b64encode(json.dumps(e).encode()).decode() for e in edited)]:
        assert (await stack.admin.get(f"{stack.org}/audit-log", cursor=bad)).refusal == (400, "cursor_invalid")
    assert (await stack.admin.get(f"{stack.org}/tokens", cursor=cursor)).refusal == (400, "cursor_invalid")


async def test_items_come_whole_and_other_lists_by_the_hundred(stack):
    items = [{"key": f"k{n}", "type": "int", "defaultValue": n} for n in range(101)]
    await stack.admin.post(f"{stack.project}/apply", {"version": 1, "items": items})
    await stack.admin.post(f"{stack.prod}/users/import", {"users": [{"id": f"u{n}"} for n in range(101)]})
    assert [len((await stack.admin.get(f"{stack.prod}/{name}")).data) for name in ("configs", "users")] == [101, 100]
    for limit in (0, 1001, "many"):
        assert (await stack.admin.get(f"{stack.prod}/users", limit=limit)).message.startswith("limit:")


async def test_paths_take_short_ids_and_answers_give_canonical_ones(stack):
    project = (await stack.admin.get(f"{stack.org}/projects")).data[0]
    made = await stack.admin.post(f"/api/v1/projects/{project['shortId']}/environments", {"key": "staging"})
    assert (made.headers["Location"], made.data["projectId"]) == (f"/api/v1/envs/{made.data['id']}", project["id"])
    assert (await stack.admin.get(f"/api/v1/envs/{made.data['shortId']}")).body == made.body
    for path in ("/api/orgs/1/projects", f"/api/v1/envs/{'9' * 30}"):
        assert (await stack.admin.get(path)).status == 404


async def test_an_unknown_version_is_refused_with_the_known_ones(stack):
    assert (await stack.admin.get("/api/me", headers={"Trimtab-API-Version": "2026-12-20"})).status == 200
    refused = await stack.admin.get("/api/me", headers={"Trimtab-API-Version": "2020-01-01"})
    assert (refused.status, refused.json["error"]["details"]) == (400, {"known": ["2026-12-20"]})


@pytest.mark.parametrize(
    ("method", "path", "refusal"),
    [
        ("GET", "/api/nowhere", (404, "not_found")),
        ("GET", "/v1/admin/nowhere", (404, "NOT_FOUND")),
        ("PUT", "/api/me", (405, "method_not_allowed")),
    ],
)
async def test_an_unknown_route_gets_json(stack, method, path, refusal):
    reply = await stack.admin.call(method, path)
    assert reply.refusal == refusal
    assert "X-RateLimit-Limit" in reply.headers
