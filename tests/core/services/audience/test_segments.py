import json

import pytest

from tests.support.stack import all_of
from tests.support.waiting import eventually

PRO = ("plan", "eq", "pro")


def using(segment, value=True):
    return [{"if": {"$segment": segment}, "value": value}]


def levels(count):
    return all_of(PRO) if count == 1 else all_of(levels(count - 1))


async def test_system_segments_come_first_and_are_read_only(stack):
    await stack.add_segment("aaa")
    listed = (await stack.admin.get(f"/v1{stack.segments}")).data
    assert [(s["name"], s["is_system"]) for s in listed] == [
        *((name, True) for name in ("all", "active_7d", "active_30d", "new_users", "churning")),
        ("aaa", False),
    ]
    path = f"{stack.segments}/{listed[0]['short_id']}"
    assert (
        (await stack.admin.patch(path, {"name": "x"})).refusal
        == (await stack.admin.delete(path)).refusal
        == (403, "SYSTEM_SEGMENT")
    )
    assert (await stack.admin.post(stack.segments, {"name": "all", "rules": all_of()})).refusal == (
        409,
        "KEY_COLLISION",
    )


async def test_bad_rules_are_refused_with_their_path(stack):
    bad = [
        ([], "rules"),
        ({"operator": "XOR", "conditions": []}, "rules.operator"),
        ({"operator": [], "conditions": []}, "rules.operator"),
        (all_of(7), "rules.conditions[0]"),
        (all_of(PRO, ("plan", "like", "p")), "rules.conditions[1].op"),
        (all_of(("plan", "eq")), "rules.conditions[0]"),
        (all_of(("last_seen_at", "within", "a week")), "rules.conditions[0]"),
        (all_of(("plan", "eq", "pro", "7d")), "rules.conditions[0]"),
        (all_of(("events.purchase", "gte", 1)), "rules.conditions[0]"),
        (all_of(("events.purchase.count", "gte", 1, "91d")), "rules.conditions[0]"),
    ]
    for rules, path in bad:
        reply = await stack.admin.post(stack.segments, {"name": "s", "rules": rules})
        assert (reply.refusal, reply.json["error"]["details"]["path"]) == ((400, "INVALID_SEGMENT_RULES"), path)
    assert (await stack.admin.post(stack.segments, {"name": "s", "rules": levels(6)})).refusal == (
        400,
        "SEGMENT_RULES_TOO_DEEP",
    )
    assert (await stack.admin.post(stack.segments, {"name": "s", "rules": levels(5)})).status == 201


@pytest.mark.parametrize("source", ["profile", "context"])
async def test_every_operator_means_what_its_twin_does(stack, source):
    properties = {"plan": "pro", "age": 30, "tags": ["a"], "paid": stack.clock() - 100, "shop": {"size": 3}}
    await stack.admin.put(f"{stack.prod}/users/u", {"properties": properties})
    holding = [
        *(
            PRO,
            ("plan", "neq", "free"),
            ("age", "gt", 29),
            ("age", "gte", 30),
            ("age", "lt", 31),
            ("shop.size", "lte", 3),
        ),
        *(("tags", "contains", "a"), ("plan", "not_contains", "x"), ("plan", "exists"), ("none", "not_exists")),
        *(("paid", "within", "1h"), ("paid", "not_within", "1m"), ("id", "in", ["u"]), ("plan", "not_in", ["free"])),
    ]
    failing = [("none", "neq", "x"), ("plan", "not_exists"), ("age", "gt", 30), {"operator": "OR", "conditions": []}]
    trees = [all_of(*holding), all_of(*failing) | {"operator": "OR"}]
    for key, tree in zip(("holds", "fails"), trees, strict=True):
        await stack.add_item(key, False, using(await stack.add_segment(key, tree, source=source)))
    context = {"id": "u"} | (properties if source == "context" else {})
    verdicts = (await stack.admin.post(f"{stack.prod}/evaluate", {"context": context})).data
    assert (verdicts["holds"]["reason"], verdicts["fails"]["reason"]) == ("cohort:holds", "no_rule")


async def test_a_segment_in_use_cannot_go_and_no_path_leaves_a_dangling_rule(stack):
    segment = await stack.add_segment("beta", PRO)
    path = f"{stack.segments}/{segment}"
    await stack.add_item("on", False)
    await stack.set_state("on", False, using(segment), env=stack.dev)
    await stack.admin.post(f"{stack.dev}/configs/on/archive")
    assert (await stack.admin.get(path)).data["used_by"] == [
        {"key": "on", "kind": "config", "env_id": stack.dev_id, "env_key": "development"}
    ]
    refused = await stack.admin.delete(path)
    assert (refused.refusal, "on in development" in refused.message) == ((409, "IN_USE"), True)
    assert (await stack.admin.patch(path, {"source": "context"})).refusal == (409, "IN_USE")

    await stack.set_state("on", False, env=stack.dev)
    gated = await stack.token(requiresApproval=True)
    proposal = (
        await gated.put(f"{stack.prod}/configs/on/state", {"defaultValue": False, "rules": using(segment)})
    ).data
    assert (await stack.admin.delete(path)).json["error"]["details"]["proposals"] == [proposal["id"]]
    keeping_the_item = (await stack.admin.get(f"{stack.project}/export")).data | {"segments": []}
    pruning = await stack.admin.post(f"{stack.project}/apply", keeping_the_item, prune="true")
    assert pruning.refusal == (409, "in_use")
    await stack.admin.post(f"/api/v1/proposals/{proposal['id']}/cancel")
    assert (await stack.admin.delete(path)).data == {"deleted": True}

    earlier = (await stack.admin.get(f"{stack.dev}/configs/on/history")).data[1]
    assert (
        "no segment"
        in (await stack.admin.post(f"{stack.dev}/configs/on/rollback", {"historyId": earlier["id"]})).message
    )


async def test_a_rule_cannot_use_another_projects_segment(stack):
    other = (await stack.admin.post(f"{stack.org}/projects", {"name": "other"})).data["id"]
    foreign = (await stack.admin.get(f"/admin/projects/{other}/segments")).data[0]["id"]
    reply = await stack.admin.post(
        "/admin/config", {"key": "k", "value": 1, "conditions": [{"segment_id": foreign, "value": 2}]}
    )
    assert "no segment" in reply.message


@pytest.mark.parametrize("source", ["profile", "context"])
async def test_asking_for_an_evaluation_advances_its_time(stack, source):
    await stack.admin.post(f"{stack.prod}/users/import", {"users": [{"id": f"u{n}"} for n in range(700)]})
    path = f"{stack.segments}/{await stack.add_segment('s', source=source)}"
    stack.clock.advance(10)
    asked = (await stack.admin.post(f"{path}/evaluate")).data["updated_at"]

    async def evaluated():
        segment = (await stack.admin.get(path)).data
        return not segment["evaluating"] and segment["last_evaluated_at"] > asked and segment

    assert (await eventually(evaluated))["user_count"] == (700 if source == "profile" else 0)


@pytest.mark.parametrize(
    "body",
    [
        *(None, b" \n", b"null", b"[]", {}, {"name": "s"}, {"name": "s", "source": "context"}),
        {"name": "s", "rule": all_of()},
        {"name": "s", **all_of()},
        *({"name": "s", "rules": rules} for rules in (None, {}, [], "", json.dumps(all_of()))),
        b'{"name": "s", "rules": {"operator": "AND", "conditions": [{"field": "n", "op": "eq", "value": 1e999}]}}',
    ],
    ids=str,
)
async def test_a_new_segment_without_usable_rules_gets_the_code_for_rules(stack, body):
    reply = await stack.admin.post(stack.segments, body)
    assert reply.refusal == (400, "INVALID_SEGMENT_RULES")
    assert reply.json["error"]["details"]["path"].startswith("rules")


async def test_rules_keep_their_codes_on_update_and_in_a_document_and_other_fields_keep_theirs(stack):
    path, admin = f"{stack.segments}/{await stack.add_segment('s')}", stack.admin
    very_deep = b'{"name": "t", "rules": %b{}%b}' % (b'{"operator":"AND","conditions":[' * 20_000, b"]}" * 20_000)
    for send, target in ((admin.post, stack.segments), (admin.patch, path)):
        assert (await send(target, very_deep)).refusal == (400, "SEGMENT_RULES_TOO_DEEP")
        assert (await send(target, b'{"name": "t", "rules": 1e999}')).refusal == (400, "INVALID_SEGMENT_RULES")
        assert (await send(target, {"name": "t", "rules": None})).refusal == (400, "INVALID_SEGMENT_RULES")
        assert (await send(target, {"name": "", "rules": all_of()})).refusal == (400, "INVALID_REQUEST")
        assert (await send(target, b"{")).refusal == (400, "INVALID_REQUEST")
    assert "no body" in (await admin.patch(path)).message
    document = {"version": 1, "segments": [{"name": "t"}]}
    assert (await admin.post(f"{stack.project}/apply", document)).refusal == (400, "invalid_segment_rules")
