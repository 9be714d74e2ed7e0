import json

import pytest

from tests.support import workload

PRO = {"field": "plan", "$equals": "pro"}
SCHEMA = {"type": "object", "required": ["title"], "properties": {"title": {"type": "string"}}}


def nested(levels):
    return json.loads("[" * levels + "]" * levels)


def variants(*weights):
    return {"variants": [{"name": f"v{n}", "weight": weight, "value": 1} for n, weight in enumerate(weights)]}


BAD_ITEMS = [
    ({"defaultValue": "10"}, "defaultValue: this item's type is int"),
    ({"defaultValue": True}, "defaultValue"),
    ({"defaultValue": 1.0}, "defaultValue"),
    ({"defaultValue": None}, "defaultValue"),
    ({"defaultValue": 2**64}, "64 bits"),
    ({"defaultValue": float("nan")}, "NaN"),
    ({"type": "string", "defaultValue": "\ud800"}, "Unicode"),
    ({"type": "json", "defaultValue": nested(33)}, "32 levels"),
    ({"type": "string", "defaultValue": "x" * 2**18}, "256 KiB"),
    ({"type": "date"}, "type: must be one of boolean, float, int, json, number, string"),
    ({"key": "-x"}, "key:"),
    ({"key": "x\n"}, "key:"),
    ({"key": "x" * 129}, "key:"),
    ({"colour": "red"}, "colour: unknown field"),
    ({"rules": [{"value": 1, "when": PRO}]}, "rules[0].when: unknown field"),
    ({"rules": [{"value": 1}, {"value": "1"}]}, "rules[1].value"),
    ({"rules": [{"if": PRO}]}, "rules[0]:"),
    ({"rules": [{"value": 1, **variants(1)}]}, "rules[0]:"),
    (
        {"rules": [{"if": {"$and": [PRO, {"field": "a", "$like": "x"}]}, "value": 1}]},
        "rules[0].if.$and[1]: unknown operator",
    ),
    ({"rules": [{"if": {"$segment": "nowhere"}, "value": 1}]}, "no segment"),
    ({"rules": [{"if": {"field": "a", "$equals": 2**70}, "value": 1}]}, "64 bits"),
    ({"rules": [{"if": {"field": "a", "$in": list(range(10_001))}, "value": 1}]}, "10,000"),
    ({"rules": [{"rolloutPercent": 101, "value": 1}]}, "rules[0].rolloutPercent"),
    ({"rules": [{"rolloutPercent": True, "value": 1}]}, "rules[0].rolloutPercent"),
    ({"rules": [{"value": 1}] * 201}, "200"),
    ({"rules": [variants(*[1] * 51)]}, "50"),
    ({"rules": [variants(0, 0)]}, "weights"),
    ({"rules": [variants(1.5)]}, "rules[0].variants[0].weight"),
    ({"jsonSchema": SCHEMA}, "jsonSchema"),
    ({"type": "json", "jsonSchema": SCHEMA, "defaultValue": {"title": 1}}, "defaultValue.title"),
    (
        {"type": "json", "jsonSchema": {"minimum": 2}, "defaultValue": 2, "rules": [variants(1)]},
        "rules[0].variants[0].value",
    ),
    ({"type": "json", "jsonSchema": {"type": "nonsense"}}, "jsonSchema"),
    ({"type": "json", "jsonSchema": {"pattern": "(a+)+$"}, "defaultValue": "a" * 50_000 + "!"}, "defaultValue: fails"),
]


async def test_a_bad_item_is_refused_by_name_and_changes_nothing(stack):
    before = (await stack.admin.get(stack.prod)).data
    bodies = [({"key": "k", "type": "int", "defaultValue": 1} | fields, named) for fields, named in BAD_ITEMS]
    bodies += [({"key": "k", "type": "int"}, "defaultValue: this field is required"), ([], "object")]
    bodies += [
        (b'{"key": ', "not valid JSON"),
        (b"", "no body"),
        (b'{"defaultValue":' + b"[" * 100_000, "32 levels"),
    ]
    for body, named in bodies:
        reply = await stack.admin.post(f"{stack.project}/configs", body)
        assert reply.refusal == (400, "invalid_request"), named
        assert named in reply.message
        assert len(reply.message) < 600
    too_large = await stack.admin.post(f"{stack.project}/configs", b" " * (2**21 + 1))
    assert (too_large.refusal, "2 MiB" in too_large.message) == ((413, "too_large"), True)
    assert (await stack.admin.get(stack.prod)).data == before
    assert (await stack.admin.get(f"{stack.prod}/configs")).data == []


async def test_a_schema_causes_no_fetch_and_no_file_read(stack, receiver, tmp_path):
    (tmp_path / "schema.json").write_text("{}")
    for schema in ({"$ref": receiver.url}, {"$ref": (tmp_path / "schema.json").as_uri()}, {"$schema": receiver.url}):
        body = {"key": "k", "type": "json", "defaultValue": 1, "jsonSchema": schema}
        assert (await stack.admin.post(f"{stack.project}/configs", body)).message.startswith("jsonSchema:")
    assert receiver.requests == []


@pytest.mark.parametrize(
    "schema", [{"$ref": "#"}, {"allOf": [{"$ref": "#"}]}, {"$defs": {"a": {"$ref": "#/$defs/a"}}, "$ref": "#/$defs/a"}]
)
def test_a_schema_that_refers_to_itself_for_ever_leaves_the_core_standing(processes, schema):
    core = processes.core()
    body = {"key": "k", "type": "json", "defaultValue": 1, "jsonSchema": schema}
    assert core.admin.post(f"{core.project}/configs", body).status in (201, 400)


async def test_a_new_item_is_in_every_environment_with_the_joined_view(stack):
    value = {"title": "é\u0000", "big": 2**64 - 1, "whole": 1.0, "deep": nested(31)}
    await stack.add_item("hero", value, [{"if": PRO, "value": {"title": "Pro"}}], jsonSchema=SCHEMA, description="d")
    for env in (stack.prod, stack.dev):
        view = (await stack.admin.get(f"{env}/configs/hero")).data
        assert json.dumps(view["defaultValue"]) == json.dumps(value)
        assert (view["version"], view["archived"], view["serverOnly"], view["jsonSchema"]) == (1, False, False, SCHEMA)
        assert view["rules"] == [{"if": PRO, "value": {"title": "Pro"}}]
        assert {"id", "shortId", "projectId", "envId", "key", "type", "description", "createdAt", "updatedAt"} < set(
            view
        )


async def test_configs_and_flags_share_keys_but_not_routes(stack):
    await stack.add_item("on", True, kind="flag")
    clash = {"key": "on", "type": "boolean", "defaultValue": True}
    assert (await stack.admin.post(f"{stack.project}/configs", clash)).refusal == (409, "key_collision")
    assert (await stack.admin.get(f"{stack.prod}/configs/on")).status == 404
    number = {"key": "n", "type": "int", "defaultValue": 1}
    assert "boolean or string" in (await stack.admin.post(f"{stack.project}/flags", number)).message


async def test_a_schema_that_a_stored_value_fails_is_refused_naming_it(stack):
    await stack.add_item("hero", {"title": "a"})
    await stack.set_state("hero", {"title": "a"}, [{"value": {}}], env=stack.dev)
    refused = await stack.admin.patch(f"{stack.project}/configs/hero", {"jsonSchema": SCHEMA})
    assert refused.message.startswith("environments.development.rules[0].value")
    assert (await stack.admin.get(f"{stack.project}/configs/hero")).data["jsonSchema"] is None


async def test_only_server_only_concerns_the_edges_and_the_hash_follows_content(stack):
    async def standing():
        env = (await stack.admin.get(stack.prod)).data
        return env["seq"], env["versionHash"]

    _, empty = await standing()
    await stack.add_item("limit", 1)
    seq, made = await standing()
    await stack.admin.patch(f"{stack.project}/configs/limit", {"description": "d"})
    assert (await standing())[0] == seq
    assert (await standing())[1] not in (empty, made)
    await stack.admin.patch(f"{stack.project}/configs/limit", {"description": None, "serverOnly": True})
    assert await standing() == (seq + 1, made)
    await stack.admin.post(f"{stack.prod}/configs/limit/archive")
    assert await standing() == (seq + 2, empty)


async def test_history_has_every_change_and_a_rollback_restores_the_whole_state(stack, edge):
    await stack.add_item("on", False, [{"if": PRO, "value": True}], kind="flag")
    path = f"{stack.prod}/flags/on"
    await stack.set_state("on", False, kind="flag")
    for switch in ("halt", "archive"):
        await stack.admin.post(f"{path}/{switch}")
    rows = (await stack.admin.get(f"{path}/history")).data
    assert [(row["action"], row["version"]) for row in rows] == [
        ("archive", 2),
        ("halt", 2),
        ("update", 2),
        ("create", 1),
    ]
    assert rows[0]["actor"]["name"] == "First admin token"

    await stack.admin.post(f"{path}/rollback", {"historyId": rows[-1]["id"]}, wait="fleet")
    assert (await edge.modules(plan="pro"))["switch"]["flags"]["on"] == {
        "value": True,
        "version": 3,
        "reason": "rollout",
    }
    assert (await stack.admin.get(f"{path}/history")).data[0]["action"] == "rollback"
    assert (await stack.admin.post(f"{stack.dev}/flags/on/rollback", {"historyId": rows[0]["id"]})).status == 404


async def test_a_rollback_is_held_to_todays_schema(stack):
    await stack.add_item("hero", {})
    await stack.set_state("hero", {"title": "a"})
    await stack.set_state("hero", {"title": "a"}, env=stack.dev)
    await stack.admin.patch(f"{stack.project}/configs/hero", {"jsonSchema": SCHEMA})
    first = (await stack.admin.get(f"{stack.prod}/configs/hero/history")).data[-1]
    refused = await stack.admin.post(f"{stack.prod}/configs/hero/rollback", {"historyId": first["id"]})
    assert "no longer be restored" in refused.message


async def test_a_new_environment_copies_states_and_is_served_at_once(stack, edge):
    await stack.add_item("limit", 1)
    await stack.set_state("limit", 2, env=stack.dev)
    for key, copy_from, value in (("a", None, 1), ("b", stack.dev_id, 2)):
        env = (
            await stack.admin.post(f"{stack.project}/environments", {"key": key, "mode": "live", "copyFrom": copy_from})
        ).data
        secret = (await stack.admin.post(f"/api/v1/envs/{env['id']}/keys", {"kind": "client"}, wait="fleet")).data[
            "key"
        ]
        assert secret.startswith("sk_live_")
        assert (await edge.api.with_key(secret).get("/client/config")).data == {"limit": value}
    assert (await stack.admin.post(f"{stack.project}/environments", {"key": "a"})).refusal == (409, "key_collision")


async def test_the_last_environment_stays(stack):
    assert (await stack.admin.delete(stack.dev)).status == 204
    assert (await stack.admin.delete(stack.prod)).refusal == (409, "in_use")


async def test_evaluate_explains_and_agrees_with_the_edge_on_a_missing_attribute(stack, edge):
    await stack.add_item("abroad", False, [{"if": {"field": "country", "$notEquals": "US"}, "value": True}])
    verdicts = (await stack.admin.post(f"{stack.prod}/evaluate", {"context": {"id": "u"}})).data
    assert (
        await edge.values(distinct_id="u")
        == {key: verdict["value"] for key, verdict in verdicts.items()}
        == {"abroad": False}
    )
    assert "country is missing" in verdicts["abroad"]["rules"][0]["why"]
    assert (await stack.admin.post(f"{stack.prod}/evaluate", {"keys": ["nowhere"]})).status == 404


async def test_a_project_and_an_environment_have_their_limits(stack, monkeypatch):
    refused = await stack.admin.post(f"{stack.project}/apply", workload.project(20_001))
    assert "20,000 items" in refused.message
    monkeypatch.setattr("trimtab_edge.limits.ITEMS_PER_PROJECT", 1)
    monkeypatch.setattr("trimtab_edge.limits.ENVIRONMENT_BYTES", 2048)
    await stack.add_item("one", "x")
    assert "1 items" in (await stack.admin.post("/admin/config", {"key": "two", "value": 1})).message
    assert (await stack.admin.patch("/admin/config/one", {"value": "x" * 2048})).refusal == (413, "TOO_LARGE")
    assert (await stack.admin.get("/admin/config/one")).data["value"] == "x"


async def test_a_change_that_an_edge_could_not_compile_is_not_committed(stack, monkeypatch):
    await stack.add_item("limit", 1)

    def broken(*_):
        raise RecursionError

    monkeypatch.setattr("trimtab_core.services.base.compile_check.compile_items", broken)
    assert (await stack.admin.patch("/admin/config/limit", {"value": 2})).refusal == (500, "UPDATE_FAILED")
    assert len((await stack.admin.get(f"{stack.prod}/configs/limit/history")).data) == 1


async def test_nesting_just_short_of_what_python_can_parse_gets_400_too(stack):
    for levels in range(900, 1000, 3):
        deep = "[" * levels + "]" * levels
        for rule in (f'{{"value": {deep}}}', f'{{"if": {{"field": "a", "$in": {deep}}}, "value": 1}}'):
            body = f'{{"key": "k", "type": "json", "defaultValue": 1, "rules": [{rule}]}}'.encode()
            assert (await stack.admin.post(f"{stack.project}/configs", body)).status == 400
