"""What a plan warns of."""

import pytest

HALF = {"rolloutPercent": 50, "value": True}
PRO = {"if": {"field": "plan", "$equals": "pro"}}
ON, OFF = {"name": "on", "weight": 1, "value": True}, {"name": "off", "weight": 1, "value": False}


def flag(key, *rules, **fields):
    return {"key": key, "kind": "flag", "type": "boolean", "defaultValue": False, "rules": rules} | fields


async def apply(stack, *items, **query):
    return (await stack.admin.post(f"{stack.project}/apply", {"version": 1, "items": items}, **query)).data["warnings"]


async def values(stack, key):
    answers = [await stack.admin.post(f"{stack.prod}/evaluate", {"context": {"id": f"u{n}"}}) for n in range(20)]
    return [answer.data[key]["value"] for answer in answers]


@pytest.mark.parametrize("rule", [HALF, {"variants": [ON, OFF]}, HALF | {"salt": "2025"}])
@pytest.mark.parametrize("prune", ["true", "false"])
async def test_the_salt_that_a_rename_warning_shows_keeps_every_user(stack, rule, prune):
    await apply(stack, flag("checkout", rule))
    before, unsalted = await values(stack, "checkout"), {name: rule[name] for name in rule.keys() - {"salt"}}
    (warning,) = await apply(stack, flag("pay", unsalted), prune=prune, dryRun="true")
    assert (warning["code"], warning["environments"]) == ("possible_rename", ["production", "development"])
    assert await apply(stack, flag("pay", unsalted | {"salt": warning["salt"]}), prune=prune) == []
    assert await values(stack, "pay") == before


async def test_several_renames_are_each_matched_with_their_own_item(stack):
    names = ("checkout", "search", *(f"step{n}" for n in range(150)))
    await apply(stack, *(flag(name, HALF) for name in names))
    found = await apply(stack, *(flag(f"web.{name}", HALF | {"rolloutPercent": 60}) for name in names), prune="true")
    assert {warning["key"]: warning["salt"] for warning in found} == {f"web.{name}": name for name in names}


async def test_a_rename_is_warned_of_where_the_rollout_is(stack):
    environments = {"production": {"rules": [HALF]}}
    await apply(stack, flag("checkout", environments=environments))
    (warning,) = await apply(stack, flag("pay", environments=environments), prune="true")
    assert warning["environments"] == ["production"]


@pytest.mark.parametrize(
    "new",
    [flag("pay"), flag("pay", HALF | {"rolloutPercent": 100}), flag("search", PRO | HALF | {"rolloutPercent": 5})],
)
async def test_a_new_item_that_is_unlike_the_deleted_one_gets_no_warning(stack, new):
    await apply(stack, flag("checkout", HALF))
    assert await apply(stack, new, prune="true") == []


@pytest.mark.parametrize(
    ("before", "after", "advice"),
    [
        ([HALF], [HALF | {"salt": "b"}], 'salt: "checkout"'),
        ([HALF | {"salt": "a"}], [HALF], 'salt: "a"'),
        ([HALF | {"bucketBy": "team"}], [HALF], 'bucketBy: "team"'),
        ([HALF], [PRO | HALF | {"bucketBy": "team"}], 'bucketBy: "id"'),
        ([{"variants": [ON, OFF]}], [{"variants": [OFF, ON]}], "keep the order"),
        ([HALF], [HALF | {"rolloutPercent": 75, "salt": "checkout", "bucketBy": "id"}], None),
        ([HALF], [PRO | HALF | {"salt": "b"}, HALF], None),
        ([PRO | HALF | {"salt": "b"}, HALF], [HALF, PRO | HALF | {"salt": "b"}], None),
        ([HALF | {"salt": "a"}], [{"value": True}], None),
    ],
)
async def test_an_edit_is_warned_of_only_if_it_moves_users_between_buckets(stack, before, after, advice):
    await apply(stack, flag("checkout", *before))
    found = await apply(stack, flag("checkout", *after))
    assert [(w["code"], advice in w["message"]) for w in found] == ([("users_move", True)] if advice else [])


@pytest.mark.parametrize("items", [[], [{"key": "checkout", "kind": "flag", "type": "boolean", "served": False}]])
async def test_removing_a_halted_flag_is_warned_of(stack, items):
    await apply(stack, flag("checkout", halted=True))
    assert [warning["code"] for warning in await apply(stack, *items, prune="true")] == ["halted_flag_removed"]


async def test_a_secret_is_warned_of_when_client_keys_can_first_read_it(stack):
    item = {"key": "db", "type": "string", "defaultValue": "postgres://app:hunter2@db.internal/app"}
    assert await apply(stack, item | {"serverOnly": True}) == []
    assert [warning["code"] for warning in await apply(stack, item)] == ["secret_exposed"]
    assert await apply(stack, item | {"description": "A sample"}) == []
    in_a_rule = item | {"key": "other", "defaultValue": "", "rules": [PRO | {"value": item["defaultValue"]}]}
    assert [warning["code"] for warning in await apply(stack, in_a_rule)] == ["secret_exposed"]
