from unittest.mock import ANY

import pytest


@pytest.mark.parametrize(
    ("value", "value_type"),
    [("a", "string"), (1, "number"), (1.5, "number"), (True, "boolean"), (None, "json"), ([], "json")],
)
async def test_a_new_key_takes_its_type_from_its_value(stack, value, value_type):
    made = await stack.admin.post("/v1/admin/config", {"key": "k", "value": value})
    assert made.status == 201
    assert made.data == {
        "key": "k",
        "value": value,
        "value_type": value_type,
        "description": "",
        "conditions": [],
        "default_value": value,
        "version": 1,
        "is_active": True,
        "updated_at": ANY,
    }
    assert made.headers["Trimtab-Version-Hash"] == (await stack.admin.get(stack.prod)).data["versionHash"]


async def test_an_upsert_overwrites_and_a_patch_changes_only_what_is_passed(stack):
    rollout = [{"percentage": 10, "value": 2}]
    await stack.admin.post(
        "/admin/config", {"key": "k", "value": 1, "value_type": "int", "description": "d", "conditions": rollout}
    )
    steps = [
        ("PATCH", "/admin/config/k", {"value": 3}, (200, 3, "d", rollout, 2)),
        ("PATCH", "/admin/config/k", {"description": "e"}, (200, 3, "e", rollout, 2)),
        ("PATCH", "/admin/config/k", {"conditions": rollout * 2}, (200, 3, "e", rollout * 2, 2)),
        ("POST", "/admin/config", {"key": "k", "value": 4}, (201, 4, "", [], 3)),
    ]
    for method, path, body, expected in steps:
        reply = await stack.admin.call(method, path, body)
        assert (
            reply.status,
            *(reply.data[name] for name in ("value", "description", "conditions", "version")),
        ) == expected
    retyped = await stack.admin.post("/admin/config", {"key": "k", "value": "a", "value_type": "string"})
    assert (retyped.refusal, retyped.json["error"]["details"]) == ((400, "INVALID_REQUEST"), {"path": "value"})


async def test_conditions_are_rules_and_reading_and_writing_back_loses_nothing(stack):
    segment = await stack.add_segment("beta")
    rules = [
        {"if": {"$segment": segment}, "value": 1},
        {"rolloutPercent": 0, "value": None},
        {"if": {"$segment": segment}, "rolloutPercent": 12.5, "value": 3},
        {"if": {"$segment": segment}, "value": 4, "reason": "own"},
        {"if": {"field": "plan", "$equals": "pro"}, "rolloutPercent": 5, "value": 5},
        {"variants": [{"name": "a", "weight": 1, "value": 6}]},
        {"value": 7},
    ]
    await stack.add_item("k", None, rules)
    conditions = (await stack.admin.get("/admin/config/k")).data["conditions"]
    short = [
        {"segment_id": segment, "value": 1},
        {"percentage": 0, "value": None},
        {"segment_id": segment, "percentage": 12.5, "value": 3},
    ]
    assert conditions == short + rules[3:]
    await stack.admin.patch("/admin/config/k", {"conditions": conditions})
    assert (await stack.admin.get(f"{stack.prod}/configs/k")).data["rules"] == rules
    bad = await stack.admin.patch("/admin/config/k", {"conditions": [{"percentage": 200, "value": 1}]})
    assert bad.message.startswith("conditions[0].percentage")


async def test_the_list_holds_active_configs_by_key_and_a_delete_says_so(stack):
    for key in "cab":
        await stack.add_item(key, 1)
    await stack.add_item("flag", True, kind="flag")
    await stack.admin.post(f"{stack.prod}/configs/b/archive")
    assert [row["key"] for row in (await stack.admin.get("/admin/config")).data] == ["a", "c"]
    assert (await stack.admin.get("/admin/config/b")).data["is_active"] is False
    assert (await stack.admin.delete("/admin/config/a")).json == {"data": {"deleted": True}}
    assert (await stack.admin.delete("/admin/config/a")).refusal == (404, "NOT_FOUND")


async def test_the_environment_is_the_named_one_the_default_or_the_only_one(stack):
    await stack.add_item("where", "production")
    await stack.set_state("where", "development", env=stack.dev)

    async def where(client, **query):
        return (await client.get("/admin/config/where", **query)).data["value"]

    assert await where(stack.admin) == "production"
    assert await where(stack.admin, env=stack.dev_id) == "development"
    assert await where(await stack.token(defaultEnvId=stack.dev_id)) == "development"
    assert await where(await stack.token(envIds=[stack.dev_id])) == "development"
    assert (await (await stack.token()).get("/admin/config")).refusal == (400, "INVALID_REQUEST")
