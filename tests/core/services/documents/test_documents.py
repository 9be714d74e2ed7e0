import pytest

from tests.support.stack import all_of

BETA = {"name": "beta", "source": "context", "rules": all_of(("plan", "eq", "pro"))}
VARIANTS = [{"name": name, "weight": 1, "value": name} for name in "abcd"]
DOCUMENT = {
    "version": 1,
    "environments": [{"key": "staging", "name": "Staging"}],
    "segments": [BETA, {"name": "buyers", "rules": all_of(("events.purchase.count", "gte", 1))}],
    "items": [
        {
            "key": "limit",
            "type": "int",
            "defaultValue": 100,
            "rules": [{"if": {"$and": [{"$segment": "beta"}, {"$not": {"$segment": "churning"}}]}, "value": 250}],
            "environments": {"development": {"defaultValue": 5, "rules": []}, "staging": {"archived": True}},
        },
        {"key": "test", "kind": "flag", "type": "string", "defaultValue": "a", "rules": [{"variants": VARIANTS}]},
        {
            "key": "hero",
            "type": "json",
            "description": "d",
            "jsonSchema": {"type": "null"},
            "serverOnly": True,
            "defaultValue": None,
        },
        {"key": "catch", "kind": "module", "type": "json", "defaultValue": {"enabled": False}},
    ],
}
NOTHING = {"create": 0, "update": 0, "delete": 0}


async def apply(stack, document, project=None, **query):
    return await stack.admin.post(f"{project or stack.project}/apply", document, **query)


async def export(stack, project=None):
    return (await stack.admin.get(f"{project or stack.project}/export")).data


async def test_a_document_is_one_change_at_the_edges(stack, edge):
    seq = (await stack.admin.get(stack.prod)).data["seq"]
    assert (await apply(stack, DOCUMENT, wait="fleet")).data["summary"] == {"create": 6, "update": 3, "delete": 0}
    assert (await stack.admin.get(stack.prod)).data["seq"] == seq + 1
    modules = await edge.modules(plan="pro")
    assert (modules["config"]["values"]["limit"]["reason"], modules["catch"]) == ("cohort:beta", {"enabled": False})
    assert (await edge.api.with_key(stack.dev_key).get("/client/config", plan="pro")).data == {"limit": 5}


async def test_an_export_changes_nothing_here_and_makes_the_same_project_elsewhere(stack):
    await apply(stack, DOCUMENT)
    await stack.admin.post(f"{stack.prod}/flags/test/halt")
    exported, before = await export(stack), (await stack.admin.get(stack.prod)).data
    assert (await apply(stack, exported, prune="true")).data["summary"] == NOTHING
    assert (await stack.admin.get(stack.prod)).data == before

    twin = f"/api/v1/projects/{(await stack.admin.post(f'{stack.org}/projects', {'name': 'twin'})).data['id']}"
    await apply(stack, exported, twin)
    assert await export(stack, twin) == exported
    twin_dev = f"/api/v1/envs/{(await stack.admin.get(f'{twin}/environments')).data[1]['id']}"
    await stack.restart()
    for user in ("José", "用户", "user-1", "user-2"):
        here, there = [
            await stack.admin.post(f"{env}/evaluate", {"context": {"id": user}}) for env in (stack.dev, twin_dev)
        ]
        assert here.data["test"] == there.data["test"]


async def test_a_document_that_says_nothing_of_a_halt_leaves_it(stack):
    await apply(stack, DOCUMENT)
    await stack.admin.post(f"{stack.prod}/flags/test/halt")
    assert (await apply(stack, DOCUMENT)).data["summary"] == NOTHING


async def test_a_dry_run_only_plans_and_its_plan_is_applied_exactly_or_not_at_all(stack):
    await stack.add_item("limit", 1)
    document = {
        "version": 1,
        "items": [
            {"key": "limit", "type": "int", "defaultValue": 2, "environments": {"development": {"defaultValue": 1}}}
        ],
    }
    plan = (await apply(stack, document, dryRun="true")).data
    step = {"action": "update", "kind": "config", "key": "limit", "environment": "production"}
    assert plan["changes"] == [step | {"before": {"defaultValue": 1}, "after": {"defaultValue": 2}}]
    await stack.set_state("limit", 7)
    assert (await apply(stack, document, plan=plan["fingerprint"])).refusal == (412, "precondition_failed")
    await stack.set_state("limit", 1)
    assert (await apply(stack, document, plan=plan["fingerprint"])).data["changes"] == plan["changes"]
    assert "dryrun: unknown field" in (await apply(stack, document, dryrun="true")).message


async def test_what_a_document_lacks_stays_unless_pruned(stack):
    await apply(stack, DOCUMENT)
    smaller = {"version": 1, "items": DOCUMENT["items"][:1]}
    assert (await apply(stack, smaller)).data["summary"] == NOTHING
    without_delete = await stack.token("configs:write")
    assert (await without_delete.post(f"{stack.project}/apply", smaller, prune="true")).status == 403
    await apply(stack, smaller, prune="true")
    left = await export(stack)
    assert ([item["key"] for item in left["items"]], [segment["name"] for segment in left["segments"]]) == (
        ["limit"],
        ["beta"],
    )


@pytest.mark.parametrize(
    ("item", "path"),
    [
        ({"defaultValue": "1"}, "items[1].defaultValue"),
        ({"key": "good"}, "items[1]"),
        ({"key": "held", "type": "string", "defaultValue": ""}, "items[1].type"),
        ({"key": "held", "kind": "flag"}, "items[1].kind"),
        ({"kind": "module"}, "items[1].key"),
        ({"halted": True}, "items[1].halted"),
        ({"rules": [{"if": {"$segment": "nowhere"}, "value": 1}]}, "items[1].rules[0].if"),
        ({"environments": {"qa": {}}}, "items[1].environments.qa"),
        ({"environments": {"development": {"defaultValue": None}}}, "items[1].environments.development.defaultValue"),
    ],
)
async def test_one_bad_item_is_named_and_nothing_is_applied(stack, item, path):
    await stack.add_item("held", 1)
    before, good = await export(stack), {"key": "good", "type": "int", "defaultValue": 1}
    reply = await apply(stack, {"version": 1, "segments": [BETA], "items": [good, good | {"key": "bad"} | item]})
    assert reply.json["error"]["details"] == {"path": path}
    assert await export(stack) == before


async def test_a_document_of_another_format_is_refused(stack):
    assert (await apply(stack, {"version": 2})).message == "version: must be one of 1"
    item = {"key": "k", "kind": "toggle", "type": "int", "defaultValue": 1}
    assert (await apply(stack, {"version": 1, "items": [item]})).message.endswith("config, flag, module")
