from urllib.parse import quote

import pytest

PRO = {"field": "plan", "$equals": "pro"}


async def add_users(stack, count):
    users = [{"id": f"u{n:05}", "properties": {"plan": "free" if n % 4 else "pro"}} for n in range(count)]
    return (await stack.admin.post(f"{stack.prod}/users/import", {"users": users})).data


@pytest.mark.parametrize("user_id", ["007", "import", "a/b?c#d%2F", "用户 ' OR 1=1 --"])
async def test_any_text_is_an_id_and_put_replaces(stack, user_id):
    path = f"{stack.prod}/users/{quote(user_id, safe='')}"
    for properties in ({"a": 1}, {"b": 2}):
        await stack.admin.put(path, {"properties": properties})
    user = (await stack.admin.get(path)).data
    assert (user["id"], user["properties"], user["lastSeenAt"]) == (user_id, {"b": 2}, None)
    assert [segment["name"] for segment in user["segments"]] == ["all"]
    assert (await stack.admin.get(path.replace(stack.prod, stack.dev))).status == 404


async def test_an_import_merges_and_is_all_or_nothing(stack):
    assert await add_users(stack, 1500) == {"imported": 1500, "created": 1500}
    good = [{"id": f"u{n:05}", "properties": {"age": n}} for n in range(400, 1600)]
    refused = await stack.admin.post(
        f"{stack.prod}/users/import", {"users": [*good, {"id": "x", "properties": {"a": "x" * 70_000}}]}
    )
    assert refused.message.startswith("users[1200].properties")
    assert (await stack.admin.get(f"{stack.prod}/users/u00400")).data["properties"] == {"plan": "pro"}
    assert (await stack.admin.post(f"{stack.prod}/users/import", {"users": good})).data["created"] == 100
    assert (await stack.admin.get(f"{stack.prod}/users/u00400")).data["properties"] == {"plan": "pro", "age": 400}


async def test_search_finds_ids_by_their_start_and_pages(stack):
    await add_users(stack, 30)
    first = (await stack.admin.get(f"{stack.prod}/users", q="u0001", limit=6)).json
    rest = (await stack.admin.get(f"{stack.prod}/users", q="u0001", cursor=first["next_cursor"])).data
    assert [user["id"] for user in first["data"] + rest] == [f"u{n:05}" for n in range(10, 20)]
    assert (await stack.admin.get(f"{stack.prod}/users", q="%")).data == []


async def test_deleting_a_user_leaves_nothing_of_them(stack, edge):
    segment = await stack.add_segment("buyers", ("events.purchase.count", "gte", 1))
    await stack.add_item("thanks", False, [{"if": {"$segment": segment}, "value": True}])
    await edge.app.post(
        "/api/v1/track", {"distinct_id": "u", "event_name": "purchase", "properties": {"what": "PRIVATE"}}
    )
    await stack.admin.put(f"{stack.prod}/users/u", {"properties": {"street": "PRIVATE"}})
    assert (await stack.admin.delete(f"{stack.prod}/users/u", wait="fleet")).status == 204
    assert (await edge.modules(distinct_id="u"))["config"]["values"]["thanks"]["value"] is False
    assert {segment["user_count"] for segment in (await stack.admin.get(stack.segments)).data} == {0}
    for table in ("profiles", "events", "event_totals"):
        assert await stack.sql(f"SELECT * FROM {table}") == []
    await stack.stop_core()
    assert not [path for path in stack.folder.path.glob("trimtab.db*") if b"PRIVATE" in path.read_bytes()]


async def test_a_preview_counts_who_would_move_and_what_profiles_lack(stack):
    await add_users(stack, 40)
    await stack.add_item("limit", 1, [{"if": PRO, "value": 2}])
    segment = await stack.add_segment("first", ("id", "lt", "2000-01-01"), source="context")
    rules = [
        {"if": PRO, "value": 3},
        {"if": {"field": "platform", "$equals": "ios"}, "value": 4},
        {"if": {"$segment": segment}, "value": 5},
    ]
    path = f"{stack.prod}/configs/limit"
    assert (await stack.admin.post(f"{path}/preview", {"defaultValue": 1, "rules": rules})).data == {
        "total": 40,
        "evaluated": 40,
        "sampled": False,
        "changed": 10,
        "pendingSegments": [],
        "moves": [{"from": 2, "to": 3, "count": 10}],
        "missingAttributes": {"platform": 40},
        "profileAttributes": ["plan"],
    }
    without_users = await stack.token("configs:read")
    assert (await without_users.post(f"{path}/preview", {"defaultValue": 1})).status == 403
    given = await without_users.post(
        f"{path}/preview", {"defaultValue": 1, "rules": rules, "contexts": [{"platform": "ios"}, {}]}
    )
    assert given.data["moves"] == [{"from": 1, "to": 4, "count": 1}]
    assert (await stack.admin.get(path)).data["version"] == 1


async def test_a_preview_of_many_profiles_says_that_it_sampled(stack):
    await add_users(stack, 10_600)
    await stack.add_item("limit", 1)
    preview = (
        await stack.admin.post(
            f"{stack.prod}/configs/limit/preview", {"defaultValue": 1, "rules": [{"if": PRO, "value": 2}]}
        )
    ).data
    assert (preview["total"], preview["evaluated"], preview["sampled"]) == (10_600, 10_000, True)
    assert 2400 < preview["changed"] < 2600
