"""A dry run refuses all that the apply would, and what it can tell from counts it refuses before checking any item."""

import pytest

from tests.support.stack import all_of
from trimtab_edge import limits

BROKEN = {"key": "!", "type": "int", "defaultValue": 1}


def environments(count):
    return [{"key": f"e{n}"} for n in range(count)]


def items(count, value=1, start=0):
    return [{"key": f"k{n}", "type": "json", "defaultValue": value} for n in range(start, start + count)]


async def refusal(stack, query=None, **document):
    """The message that both the dry run and the apply give."""
    path, document = f"{stack.project}/apply", {"version": 1} | document
    planned = await stack.admin.post(path, document, dryRun="true", **query or {})
    applied = await stack.admin.post(path, document, **query or {})
    assert planned.status >= 400
    assert planned.refusal == applied.refusal
    return planned.message


@pytest.mark.parametrize(
    ("document", "limit"),
    [
        ({"environments": environments(99)}, "100 environments"),
        ({"environments": environments(10_000), "items": [BROKEN, *items(1000)]}, "100 environments"),
        ({"environments": environments(98), "items": [BROKEN, *items(3000)]}, "250,000 item states"),
        ({"items": [BROKEN, *items(20_010)]}, "20,000 items"),
        ({"segments": [{"name": "same", "rules": {}}] * 1001}, "1,000 segments"),
        ({"environments": environments(98), "items": items(12, "x" * 200_000)}, "192 MiB"),
    ],
    ids=["one environment too many", "environments", "environments times items", "items", "segments", "bytes"],
)
async def test_a_document_past_a_limit_is_refused_by_both(stack, document, limit):
    assert limit in await refusal(stack, **document)


async def test_an_environment_that_would_pass_its_size_is_refused_by_both_and_one_that_shrinks_is_not(
    stack, monkeypatch
):
    apply = f"{stack.project}/apply"
    assert (await stack.admin.post(apply, {"version": 1, "items": items(9, "x" * 1000)})).status == 200
    monkeypatch.setattr(limits, "ENVIRONMENT_BYTES", 10 * limits.KIB)
    assert "10 KiB" in await refusal(stack, items=items(2, "x" * 1000, start=9))
    replacing = {"version": 1, "items": items(9, "x" * 1000, start=9)}
    assert (await stack.admin.post(apply, replacing, prune="true", dryRun="true")).status == 200

    monkeypatch.setattr(limits, "ENVIRONMENT_BYTES", limits.KIB)
    assert "of qa would exceed" in await refusal(stack, environments=[{"key": "qa"}])
    assert (await stack.admin.post(apply, {"version": 1, "items": items(1, "shorter")})).status == 200


async def test_an_environment_past_its_size_can_be_halted_archived_and_shrunk_but_not_grown(stack, edge, monkeypatch):
    await stack.add_item("on", True, kind="flag")
    await stack.add_item("text", "x" * 2000)
    await stack.add_item("other", "x" * 2000)
    monkeypatch.setattr(limits, "ENVIRONMENT_BYTES", limits.KIB)
    admin = stack.admin
    assert (await admin.post(f"{stack.prod}/flags/on/halt")).data["halted"]
    assert (await admin.post(f"{stack.prod}/configs/text/archive")).data["archived"]
    assert (await admin.put(f"{stack.prod}/configs/text/state", {"defaultValue": "x" * 2001})).status == 413
    await stack.set_state("text", "x" * 1500)
    assert (await admin.delete(f"{stack.project}/configs/other", wait="fleet")).status == 204
    assert await edge.values() == {"text": "x" * 1500}


async def test_a_new_source_for_a_segment_in_use_is_refused_by_both(stack):
    await stack.add_item("k", 1, [{"if": {"$segment": await stack.add_segment("s")}, "value": 2}])
    assert "is used by" in await refusal(stack, segments=[{"name": "s", "source": "context", "rules": all_of()}])


async def test_pruning_a_segment_that_a_proposal_needs_is_refused_by_both(stack):
    await stack.add_item("k0", 1, type="json")
    rules = [{"if": {"$segment": await stack.add_segment("s")}, "value": 2}]
    gated = await stack.token(requiresApproval=True)
    assert (await gated.put(f"{stack.prod}/configs/k0/state", {"defaultValue": 1, "rules": rules})).status == 202
    assert "proposal" in await refusal(stack, {"prune": "true"}, items=items(1))
    outdating = {"version": 1, "items": items(1, value=5)}
    assert (await stack.admin.post(f"{stack.project}/apply", outdating, prune="true")).status == 200


async def test_a_very_large_plan_lists_every_change_and_leaves_out_only_values(stack, monkeypatch):
    monkeypatch.setattr(limits, "SHOWN_VALUES_BYTES", 3000)
    apply, document = f"{stack.project}/apply", {"version": 1, "items": items(5, "x" * 1000)}
    plan = (await stack.admin.post(apply, document, dryRun="true")).data
    assert [step.get("truncated", False) for step in plan["changes"]] == [False, False, True, True, True]

    other = {"version": 1, "items": items(4, "x" * 1000) + items(1, "y" * 1000, start=4)}
    assert (await stack.admin.post(apply, other, plan=plan["fingerprint"])).status == 412
    assert (await stack.admin.post(apply, document, plan=plan["fingerprint"])).status == 200
    assert (await stack.admin.get(f"{stack.prod}/configs/k4")).data["defaultValue"] == "x" * 1000


async def test_a_change_too_large_for_a_delta_reaches_edges_whole(stack, edge):
    document = {"version": 1, "items": items(24, "x" * 200_000)}
    assert (await stack.admin.post(f"{stack.project}/apply", document, wait="fleet")).status == 200
    assert len(await edge.values()) == 24
