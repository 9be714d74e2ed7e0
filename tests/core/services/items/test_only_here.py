"""Items that some environments leave out."""

import json

import pytest

from tests.support.waiting import eventually

PRO = {"if": {"field": "plan", "$equals": "pro"}, "value": False}


async def add_to_development(stack, key="dark", kind="flag", client=None, **fields):
    body = {"key": key, "type": "boolean", "defaultValue": True, "onlyHere": True} | fields
    return (await (client or stack.admin).post(f"{stack.project}/{kind}s", body, env=stack.dev_id, wait="fleet")).data


async def served(stack, env):
    """What the environment gives a user who has no attributes."""
    return {key: verdict["value"] for key, verdict in (await stack.admin.post(f"{env}/evaluate", {})).data.items()}


async def apply(stack, *items, client=None, **query):
    return await (client or stack.admin).post(f"{stack.project}/apply", {"version": 1, "items": items}, **query)


async def test_a_config_created_only_here_is_absent_from_every_read_elsewhere(stack, edge):
    before = (await stack.admin.get(stack.prod)).data
    body = {"key": "dark", "value": True, "only_here": True}
    created = await stack.admin.post("/admin/config", body, env=stack.dev_id, wait="fleet")
    assert (created.status, created.data["value"]) == (201, True)
    assert "Trimtab-Warning" not in created.headers

    for reader in (edge, await stack.start_edge()):  # One got a delta, and one a snapshot.
        assert (await reader.api.with_key(stack.dev_key).get("/client/config")).data == {"dark": True}
        assert (await reader.backend.get("/client/config")).data == {}
        assert b"dark" not in (await reader.backend.get("/api/v1/handshake")).body
        assert (await reader.backend.post("/ofrep/v1/evaluate/flags/dark", {"context": {}})).status == 404
    assert await served(stack, stack.prod) == {}
    assert "not served in production" in (await stack.admin.post(f"{stack.prod}/evaluate", {"keys": ["dark"]})).message
    assert (await stack.admin.get("/admin/config")).data == []
    assert (await stack.admin.get("/admin/config/dark")).status == 404
    (row,) = (await stack.admin.get(f"{stack.prod}/configs")).data
    assert (row["served"], row["defaultValue"], row["version"]) == (False, None, 0)

    await stack.admin.patch(f"{stack.project}/configs/dark", {"description": "Dark mode", "serverOnly": True})
    assert (await stack.admin.get(stack.prod)).data == before
    await stack.admin.delete(f"{stack.project}/configs/dark")
    assert (await stack.admin.get(stack.prod)).data == before


async def test_without_only_here_the_short_form_reaches_production_and_warns(stack):
    created = await stack.admin.post("/admin/config", {"key": "dark", "value": True}, env=stack.dev_id)
    assert "only_here" in created.headers["Trimtab-Warning"]
    assert await served(stack, stack.prod) == {"dark": True}

    assert (await stack.admin.delete("/admin/config/dark", env=stack.dev_id, only_here="true")).status == 200
    assert (await served(stack, stack.prod), await served(stack, stack.dev)) == ({"dark": True}, {})
    assert "only_here" in (await stack.admin.delete("/admin/config/dark", env=stack.dev_id)).headers["Trimtab-Warning"]


@pytest.mark.parametrize(
    ("method", "path", "body"),
    [
        ("PUT", "{prod}/configs/dark/state", {"defaultValue": None}),
        ("PATCH", "{prod}/configs/dark", {"defaultValue": None}),
        ("PATCH", "/admin/config/dark", {"value": None}),
        ("POST", "/admin/config", {"key": "dark", "value": None, "only_here": True}),
        ("POST", "{project}/apply", {"version": 1, "items": [{"key": "dark", "type": "json", "defaultValue": None}]}),
    ],
)
async def test_a_first_value_serves_the_item_and_a_rollback_leaves_it_out_again(stack, edge, method, path, body):
    await add_to_development(stack, kind="config", type="json")
    item, empty = f"{stack.prod}/configs/dark", (await stack.admin.get(stack.prod)).data["versionHash"]
    assert (await stack.admin.call(method, path.format(**vars(stack)), body, wait="fleet")).data
    assert await edge.values() == {"dark": None}
    assert (await stack.admin.get(stack.prod)).data["versionHash"] != empty

    given, created = (await stack.admin.get(f"{item}/history")).data
    assert [(row["served"], row["version"]) for row in (created, given)] == [(False, 0), (True, 1)]
    await stack.admin.post(f"{item}/rollback", {"historyId": created["id"]}, wait="fleet")
    assert await edge.values() == {}
    assert (await stack.admin.get(stack.prod)).data["versionHash"] == empty
    await stack.admin.post(f"{item}/rollback", {"historyId": given["id"]}, wait="fleet")
    assert await edge.values() == {"dark": None}


async def test_no_write_without_a_value_serves_the_item(stack, edge):
    await add_to_development(stack)
    await add_to_development(stack, "limit", "config")
    flag = f"{stack.prod}/flags/dark"
    for switch in ("halt", "archive", "resume", "unarchive", "withdraw"):
        assert (await stack.admin.post(f"{flag}/{switch}")).data["served"] is False
    for row in (await stack.admin.get(f"{flag}/history")).data:
        assert (await stack.admin.post(f"{flag}/rollback", {"historyId": row["id"]})).data["served"] is False
    assert "needs a value" in (await stack.admin.patch(flag, {"rules": [PRO]})).message
    assert (await stack.admin.patch("/admin/config/limit", {"conditions": [PRO]})).status == 404
    assert (await stack.admin.patch(flag, {"description": "Dark"}, wait="fleet")).data["served"] is False
    assert (await edge.backend.post("/ofrep/v1/evaluate/flags", {"context": {}})).json["flags"] == []


async def test_a_first_value_whose_segment_is_not_computed_is_served_without_its_rules(stack):
    await add_to_development(stack)
    segment = await stack.add_segment("payers", ("plan", "eq", "pro"))
    async with stack.core.database.write() as tx:
        await tx.run("UPDATE cohorts SET live = 'null' WHERE segment_id = ?", segment)
    state = await stack.set_state("dark", True, [{"if": {"$segment": segment}, "value": False}], kind="flag")
    assert state["awaitingSegments"]
    assert await served(stack, stack.prod) == {"dark": True}


async def test_a_schema_is_checked_only_against_values_that_are_served(stack):
    await add_to_development(stack, "theme", "config", type="json", defaultValue={})
    assert (await stack.admin.patch(f"{stack.project}/configs/theme", {"jsonSchema": {"type": "object"}})).status == 200
    assert (await stack.admin.put(f"{stack.prod}/configs/theme/state", {"defaultValue": []})).status == 400


async def test_a_new_environment_serves_what_its_source_serves(stack):
    await add_to_development(stack)
    for new, expected in (({"key": "eu"}, {}), ({"key": "qa", "copyFrom": "development"}, {"dark": True})):
        env = (await stack.admin.post(f"{stack.project}/environments", new)).data
        assert await served(stack, f"/api/v1/envs/{env['id']}") == expected


async def test_only_here_refuses_an_environment_of_another_project(stack):
    other = (await stack.admin.post(f"{stack.org}/projects", {"name": "other"})).data["id"]
    body = {"key": "dark", "type": "boolean", "defaultValue": True, "onlyHere": True}
    assert "of this project" in (await stack.admin.post(f"/api/v1/projects/{other}/flags", body)).message


async def test_a_preview_of_a_first_value_moves_everybody_and_saves_nothing(stack):
    await add_to_development(stack)
    draft = {"defaultValue": True, "rules": [PRO], "contexts": [{}, {}, {"plan": "pro"}]}
    moves = (await stack.admin.post(f"{stack.prod}/flags/dark/preview", draft)).data["moves"]
    assert moves == [{"from": None, "to": True, "count": 2}, {"from": None, "to": False, "count": 1}]
    assert await served(stack, stack.prod) == {}


async def test_a_proposed_first_value_says_so_and_serves_the_item_once_applied(stack):
    await add_to_development(stack, kind="config", type="json")
    gated, item = await stack.token(requiresApproval=True), f"{stack.prod}/configs/dark"
    proposal = await gated.put(f"{item}/state", {"defaultValue": None})
    assert proposal.data["startsServing"]
    assert await served(stack, stack.prod) == {}
    await stack.admin.post(f"{proposal.headers['Location']}/apply")
    assert await served(stack, stack.prod) == {"dark": None}

    created = (await stack.admin.get(f"{item}/history")).data[-1]
    refused = await gated.post(f"{item}/rollback", {"historyId": created["id"]})
    assert refused.refusal == (403, "approval_not_supported")


async def test_webhooks_say_where_an_item_is_served(stack, receiver):
    await stack.restart(allow_private_webhooks=True)
    await stack.admin.post(f"{stack.org}/webhooks", {"url": receiver.url})
    await add_to_development(stack)
    await stack.set_state("dark", False, kind="flag")
    await eventually(lambda: len(receiver.requests) == 2)
    events = {event["type"]: event["data"] for event in (json.loads(body) for *_, body in receiver.requests)}
    assert events["item.created"]["after"]["servedIn"] == ["development"]
    assert events["item.updated"]["before"]["served"] is False


async def test_a_token_for_development_owns_an_item_until_production_has_served_it(stack):
    narrow, shared = await stack.token(envIds=[stack.dev_id]), f"{stack.project}/flags"
    everywhere = {"key": "wide", "type": "boolean", "defaultValue": True}
    assert (await narrow.post(shared, everywhere)).status == 403
    assert (await narrow.post(shared, everywhere | {"onlyHere": True}, env=stack.prod_id)).status == 403
    assert (await apply(stack, everywhere, client=narrow)).status == 403

    await add_to_development(stack, "typo", client=narrow)
    entry = {"key": "dark", "kind": "flag", "type": "boolean", "served": False}
    assert (await apply(stack, entry | {"environments": {"development": {"defaultValue": True}}}, client=narrow)).data
    assert (await narrow.patch(f"{shared}/typo", {"description": "Oops"})).status == 200
    assert (await narrow.delete(f"{shared}/typo")).status == 204
    assert (await served(stack, stack.prod), await served(stack, stack.dev)) == ({}, {"dark": True})

    await stack.set_state("dark", False, kind="flag")
    await stack.admin.post(f"{stack.prod}/flags/dark/withdraw")
    assert (await narrow.patch(f"{shared}/dark", {"serverOnly": True})).status == 403
    assert (await narrow.delete(f"{shared}/dark")).status == 403
    assert (await apply(stack, client=narrow, prune="true")).status == 403


async def test_an_export_names_the_environments_that_serve_an_item_and_round_trips(stack):
    await add_to_development(stack, rules=[PRO])
    narrow = await stack.token(envIds=[stack.dev_id])
    development = {"development": {"defaultValue": True, "rules": [PRO]}}
    expected = {"key": "dark", "kind": "flag", "type": "boolean", "served": False, "environments": development}
    for client in (stack.admin, narrow):
        assert (await client.get(f"{stack.project}/export")).data["items"] == [expected]

    await stack.admin.post(f"{stack.prod}/flags/dark/halt")
    document = (await stack.admin.get(f"{stack.project}/export")).data
    assert (await stack.admin.post(f"{stack.project}/apply", document)).data["changes"] == []
    copy = "/api/v1/projects/" + (await stack.admin.post(f"{stack.org}/projects", {"name": "copy"})).data["id"]
    await stack.admin.post(f"{copy}/environments", {"key": "staging"})
    await stack.admin.post(f"{copy}/apply", document)
    assert (await stack.admin.get(f"{copy}/export")).data["items"] == document["items"]


@pytest.mark.parametrize(
    ("fields", "production", "development"),
    [
        ({"served": False, "defaultValue": 1, "environments": {"development": {"served": True}}}, {}, {"n": 1}),
        ({"served": False, "defaultValue": 1, "environments": {"production": {"archived": True}}}, {}, {}),
        ({"defaultValue": 1, "environments": {"production": {"served": False}}}, {}, {"n": 1}),
        ({"defaultValue": 1, "environments": {"production": {}}}, {"n": 1}, {"n": 1}),
    ],
)
@pytest.mark.parametrize("exists", [False, True])
async def test_a_document_says_where_an_item_is_served(stack, fields, production, development, exists):
    if exists:
        await stack.add_item("n", 5, [{"value": 6}])
    item = {"key": "n", "type": "int"} | fields
    assert (await apply(stack, item)).data["applied"]
    assert (await served(stack, stack.prod), await served(stack, stack.dev)) == (production, development)
    assert (await apply(stack, item)).data["changes"] == []


@pytest.mark.parametrize(
    ("fields", "problem"),
    [
        ({}, "items[0].defaultValue: this field is required"),
        ({"served": False, "rules": [{"value": 1}]}, "items[0].rules: an item has no rules where it is not served"),
        ({"served": False, "environments": {"development": {"served": True}}}, "development.defaultValue: this"),
        ({"key": "deploy", "kind": "module", "type": "json", "served": False}, "items[0].served: every environment"),
    ],
)
async def test_a_document_that_contradicts_itself_is_refused(stack, fields, problem):
    assert problem in (await apply(stack, {"key": "n", "type": "int"} | fields)).message
