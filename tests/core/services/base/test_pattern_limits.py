"""Compiled patterns have a budget for each pattern, item, request and environment."""

import json

import pytest

from trimtab_edge import limits


def matching(*patterns):
    return [{"if": {"$not": {"$or": [{"field": "name", "$matches": p} for p in patterns]}}, "value": 2}]


def large(count, start=0):
    """Each has a compiled size of about 88,000."""
    return [f"[a-z]{{1000}}{n}" + ".{1000}" * 11 for n in range(start, start + count)]


def document(items, start=0, **more):
    entries = [
        {"key": f"k{n}", "type": "int", "defaultValue": 1, "rules": matching(*large(2, 2 * n))}
        for n in range(start, start + items)
    ]
    return {"version": 1, "items": entries, **more}


@pytest.mark.parametrize(
    ("patterns", "holder"),
    [
        ([rf"\pL{{100}}{n}" for n in range(100)], "pattern"),
        ([r"\pL{1000}"], "pattern"),
        (["a{0,1000}" * 40], "pattern"),
        (["(?i)" + "|".join([r"\PL"] * 20_000)], "pattern"),
        (large(3), "item"),
    ],
    ids=["many", "too large for RE2", "slow to compile", "slow to parse", "together"],
)
async def test_costly_patterns_are_refused_in_a_preview_a_proposal_and_a_write(stack, patterns, holder):
    await stack.add_item("k", 1)
    state, path = {"defaultValue": 1, "rules": matching(*patterns)}, f"{stack.prod}/configs/k"
    viewer, gated = await stack.member("viewer"), await stack.token(requiresApproval=True)
    for reply in (
        await viewer.post(f"{path}/preview", state),
        await gated.put(f"{path}/state", state),
        await stack.admin.put(f"{path}/state", state),
    ):
        assert reply.refusal == (400, "invalid_request")
        assert f"compiled size for one {holder}" in reply.message


async def test_an_environments_patterns_are_limited_in_a_plan_an_apply_and_a_single_write(stack):
    apply = f"{stack.project}/apply"
    assert (await stack.admin.post(apply, document(5))).status == 200
    for reply in (
        await stack.admin.post(apply, document(1, start=5), dryRun="true"),
        await stack.admin.post(apply, document(1, start=5)),
        await stack.admin.post(f"{stack.project}/configs", document(1, start=5)["items"][0]),
    ):
        assert f"{limits.PATTERN_SIZE_PER_ENVIRONMENT:,} on the compiled size for one environment" in reply.message
    await stack.add_item("same_patterns", 1, matching(*large(2)))
    assert (await stack.admin.post(apply, document(1, start=5), prune="true")).status == 200


async def test_a_request_stops_at_its_own_budget_for_patterns(stack):
    reply = await stack.admin.post(f"{stack.project}/apply", document(500), dryRun="true")
    assert "for one request" in reply.message


async def test_ordinary_patterns_fit_by_the_hundred(stack):
    await stack.add_item("k", 1, matching(r"[\pL\pN._-]{1,64}", *(rf".*@team{n}\.example\.com" for n in range(300))))


async def test_stored_patterns_past_the_limits_are_served_and_can_be_kept_halted_and_removed(stack):
    await stack.add_item("old", False, kind="flag")
    rules = [{"if": {"field": "name", "$matches": r"\pL{100}|x"}, "value": True}]
    async with stack.core.database.write() as tx:
        await tx.run("UPDATE states SET rules = ? WHERE default_value = 'false'", json.dumps(rules))
    admin, flag, edge = stack.admin, f"{stack.prod}/flags/old", await stack.start_edge()

    assert (await edge.app.post("/ofrep/v1/evaluate/flags/old", {"context": {"name": "x"}})).json["value"] is True
    assert (await admin.post(f"{stack.project}/apply", (await admin.get(f"{stack.project}/export")).data)).status == 200
    assert (await admin.put(f"{flag}/state", {"defaultValue": True, "rules": rules})).status == 200
    for switch in ("halt", "resume", "archive"):
        assert (await admin.post(f"{flag}/{switch}")).status == 200
    assert (await admin.put(f"{flag}/state", {"defaultValue": True})).data["rules"] == []
