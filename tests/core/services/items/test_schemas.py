"""No JSON Schema can take more than a bounded amount of work, whether it is new or stored."""

import json

import pytest

from trimtab_edge import limits


def doubling(levels, word="anyOf", reference=lambda n: {"$ref": f"#/$defs/d{n}"}, name=lambda n: {}):
    definitions = {f"d{n}": {word: [reference(n + 1)] * 2, **name(n)} for n in range(levels)}
    return {"$defs": definitions | {f"d{levels}": {"type": "string", **name(levels)}}, "$ref": "#/$defs/d0"}


def nested(depth, leaf):
    return leaf if depth == 0 else [nested(depth - 1, leaf)]


def document(schema, value, count=1):
    item = {"type": "json", "jsonSchema": schema, "defaultValue": value}
    return {"version": 1, "items": [item | {"key": f"k{n}"} for n in range(count)]}


EXPANDING = {
    "anyOf": doubling(19),
    "allOf": doubling(40, "allOf"),
    "oneOf": doubling(19, "oneOf"),
    "anchors": doubling(30, reference=lambda n: {"$ref": f"#a{n}"}, name=lambda n: {"$anchor": f"a{n}"}),
    "dynamic": doubling(30, reference=lambda n: {"$dynamicRef": f"#a{n}"}, name=lambda n: {"$dynamicAnchor": f"a{n}"}),
    "ids": doubling(30, reference=lambda n: {"$ref": f"urn:d:{n}"}, name=lambda n: {"$id": f"urn:d:{n}"}),
    "under a property": {"$defs": doubling(30)["$defs"], "properties": {"unused": {"$ref": "#/$defs/d0"}}},
}
SLOW = {
    "recursion against nesting": ({"anyOf": [{"type": "array", "items": {"$ref": "#"}}] * 4}, nested(30, 0)),
    "schema times values": (
        {"items": {"allOf": [{"not": {"multipleOf": n + 0.37}} for n in range(2, 7000)]}},
        [1] * 100_000,
    ),
    "patterns": ({"allOf": [{"pattern": rf"\p{{L}}{{100}}{n}"} for n in range(2000)]}, 0),
}


@pytest.mark.parametrize("schema", EXPANDING.values(), ids=EXPANDING)
async def test_a_schema_that_expands_past_the_limit_is_refused_in_a_gated_dry_run(stack, schema):
    gated = await stack.token(requiresApproval=True)
    reply = await gated.post(f"{stack.project}/apply", document(schema, "passes"), dryRun="true")
    assert reply.refusal == (400, "invalid_request")
    assert reply.json["error"]["details"]["path"] == "items[0].jsonSchema"
    assert f"{limits.SCHEMA_EXPANSION:,}" in reply.message


@pytest.mark.parametrize(("schema", "value"), SLOW.values(), ids=SLOW)
async def test_a_check_that_runs_past_its_cpu_time_is_refused_and_the_next_one_works(stack, schema, value):
    body = {"key": "slow", "type": "json", "jsonSchema": schema, "defaultValue": value}
    reply = await stack.admin.post(f"{stack.project}/configs", body)
    assert reply.refusal == (400, "invalid_request")
    assert "CPU time" in reply.message
    await stack.add_item("fine", [1], jsonSchema={"type": "array"})


async def test_many_checks_that_are_each_within_the_limit_share_one_budget(stack):
    schema = {"items": {"allOf": [{"not": {"const": n}} for n in range(300)]}}
    assert (await stack.admin.post(f"{stack.project}/apply", document(schema, [-1] * 10_000), dryRun="true")).data
    reply = await stack.admin.post(f"{stack.project}/apply", document(schema, [-1] * 10_000, 300), dryRun="true")
    assert "CPU time" in reply.message


async def test_a_large_ordinary_schema_with_shared_and_recursive_parts_is_accepted(stack):
    definitions = {
        f"d{n}": {"properties": {k: {"$ref": f"#/$defs/d{(n + 1) % 200}"} for k in "abc"}} for n in range(200)
    }
    schema = {"$defs": definitions, "items": {"$ref": "#/$defs/d0"}, "uniqueItems": True}
    await stack.add_item("tree", [{"a": {"b": {"n": n}}} for n in range(5000)], jsonSchema=schema)


async def test_an_item_with_a_stored_costly_schema_can_be_edited_archived_and_freed_of_it(stack):
    await stack.add_item("old", "text", type="json")
    async with stack.core.database.write() as tx:
        await tx.run("UPDATE items SET json_schema = ? WHERE key = 'old'", json.dumps(doubling(40)))
    admin, entry = stack.admin, f"{stack.prod}/configs/old"

    assert "CPU time" in (await admin.put(f"{entry}/state", {"defaultValue": 0})).message
    assert (await admin.patch(entry, {"defaultValue": "other", "description": "Old"})).data["defaultValue"] == "other"
    assert (await admin.post(f"{entry}/archive")).data["archived"]
    exported = (await admin.get(f"{stack.project}/export")).data
    assert (await admin.post(f"{stack.project}/apply", exported)).data["changes"] == []
    assert (await admin.patch(f"{stack.project}/configs/old", {"jsonSchema": None})).data["jsonSchema"] is None


@pytest.mark.parametrize("narrowing", ["envIds", "keyPrefixes"])
async def test_a_narrowed_token_is_refused_before_its_schema_is_looked_at(stack, narrowing):
    await stack.add_item("k0", "text", type="json")
    narrowed = await stack.token(**{narrowing: [stack.dev_id]})
    existing, new = document(doubling(19), 0, 2)["items"]
    for reply in (
        await narrowed.post(f"{stack.project}/apply", {"version": 1, "items": [existing]}, dryRun="true"),
        await narrowed.post(f"{stack.project}/apply", {"version": 1, "items": [new]}, dryRun="true"),
        await narrowed.post(f"{stack.project}/configs", new),
        await narrowed.patch(f"{stack.project}/configs/k0", {"jsonSchema": new["jsonSchema"]}),
    ):
        assert reply.refusal == (403, "scope_denied")
