import pytest

RULES = [{"if": {"field": "plan", "$equals": "pro"}, "value": 5}]


@pytest.fixture
async def gated(stack):
    await stack.add_item("limit", 1, description="d")
    return await stack.token(requiresApproval=True, defaultEnvId=stack.prod_id)


async def propose(stack, gated, **state):
    reply = await gated.put(f"{stack.prod}/configs/limit/state", {"defaultValue": 1, **state}, wait="fleet")
    assert (reply.status, reply.data["status"]) == (202, "pending")
    return reply.headers["Location"]


@pytest.mark.parametrize(
    ("state", "diff", "served"),
    [
        ({"defaultValue": 2}, {"defaultValue": {"before": 1, "after": 2}}, 2),
        ({"rules": RULES}, {"rules": {"before": [], "after": RULES}}, 5),
    ],
)
async def test_a_proposal_is_served_only_once_somebody_else_applies_it(stack, edge, gated, state, diff, served):
    path = await propose(stack, gated, **state)
    assert (await gated.get(path)).data["diff"] == diff
    assert (await gated.post(f"{path}/apply")).refusal == (403, "approval_not_supported")
    assert await edge.values(plan="pro") == {"limit": 1}
    applied = (await (await stack.member("editor")).post(f"{path}/apply", wait="fleet")).data
    assert (applied["status"], applied["decider"]["name"]) == ("applied", "editor@example.com")
    assert await edge.values(plan="pro") == {"limit": served}
    assert (await stack.admin.post(f"{path}/apply")).refusal == (410, "proposal_gone")


async def test_every_spelling_of_a_gated_write_leaves_the_edges_alone(stack, gated):
    await stack.set_state("limit", 3)
    await stack.add_item("json", 1, type="json")
    first = (await gated.get(f"{stack.prod}/configs/limit/history")).data[-1]["id"]
    before = (await gated.get(stack.prod)).data
    writes = [
        (202, "PATCH", "/admin/config/limit", {"value": 2}),
        (202, "PATCH", "/admin/config/limit", {"conditions": [{"percentage": 5, "value": 2}]}),
        (202, "PATCH", "/admin/config/json", {"value": True}),
        (202, "POST", "/admin/config", {"key": "limit", "value": 2, "description": "d"}),
        (202, "POST", f"{stack.prod}/configs/limit/rollback", {"historyId": first}),
        (202, "PUT", f"{stack.prod}/modules/catch/state", {"defaultValue": {"enabled": False}}),
        (400, "PATCH", "/admin/config/limit", {"value": "two"}),
        (403, "PATCH", "/admin/config/limit", {"value": 3}),
        (403, "PATCH", "/admin/config/limit", {"value": 2, "description": "e"}),
        (403, "POST", "/admin/config", {"key": "new", "value": 2}),
        (403, "PUT", f"{stack.prod}/configs/limit/state", {"defaultValue": 2, "rules": RULES}),
    ]
    assert [(await gated.call(*write)).status for _, *write in writes] == [status for status, *_ in writes]
    assert (await gated.post(f"{stack.project}/apply", {"version": 1}, dryRun="true", prune="true")).data[
        "applied"
    ] is False
    assert (await gated.get(stack.prod)).data == before


async def test_a_proposal_is_stale_when_its_state_moves_and_gone_when_its_item_is_deleted(stack, gated):
    path = await propose(stack, gated, defaultValue=2)
    await stack.set_state("limit", 1)
    assert (await stack.admin.post(f"{path}/apply")).refusal == (409, "proposal_stale")
    path = await propose(stack, gated, defaultValue=2)
    await stack.admin.delete(f"{stack.project}/configs/limit")
    await stack.add_item("limit", 1)
    assert (await stack.admin.post(f"{path}/apply")).refusal == (410, "proposal_gone")


async def test_a_cancelled_or_expired_proposal_is_gone(stack, gated):
    cancelled, expired = (await propose(stack, gated, defaultValue=2), await propose(stack, gated, defaultValue=3))
    await stack.admin.post(f"{cancelled}/cancel")
    assert len((await stack.admin.get("/api/v1/proposals", status="pending")).data) == 1
    stack.clock.advance(7 * 86_400)
    assert [p["status"] for p in (await stack.admin.get("/api/v1/proposals")).data] == ["expired", "cancelled"]
    assert (await stack.admin.get("/api/v1/proposals", status="pending")).data == []
    for path in (cancelled, expired):
        for verb in ("apply", "cancel"):
            assert (await stack.admin.post(f"{path}/{verb}")).refusal == (410, "proposal_gone")
