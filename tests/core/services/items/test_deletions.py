"""Deleting something cancels the proposals that wait on it, and tells webhooks."""

import json

import pytest

from tests.support.waiting import eventually


@pytest.fixture
async def waiting(stack, receiver):
    """A pending proposal for `limit` in development that names a segment, and a webhook."""
    await stack.restart(allow_private_webhooks=True)
    segment = await stack.add_segment("beta")
    await stack.add_item("limit", 1)
    state = {"defaultValue": 1, "rules": [{"if": {"$segment": segment}, "value": 2}]}
    proposal = await (await stack.token(requiresApproval=True)).put(f"{stack.dev}/configs/limit/state", state)
    await stack.admin.post(f"{stack.org}/webhooks", {"url": receiver.url})
    return proposal.headers["Location"], f"{stack.segments}/{segment}"


async def events(stack, receiver):
    """All that the webhook is told, once it has arrived."""
    ((count,),) = await stack.sql("SELECT count(*) FROM deliveries")
    await eventually(lambda: len(receiver.requests) == count)
    bodies = [json.loads(body) for *_, body in receiver.requests]
    return sorted((body["type"], body["data"].get("reason")) for body in bodies)


@pytest.mark.parametrize("route", ["item", "short form", "prune"])
async def test_deleting_an_item_cancels_its_proposal_and_frees_the_segment(stack, receiver, waiting, route):
    proposal, segment = waiting
    if route == "prune":
        assert (await stack.admin.post(f"{stack.project}/apply", {"version": 1}, prune="true")).status == 200
    else:
        await stack.admin.delete(f"{stack.project}/configs/limit" if route == "item" else "/admin/config/limit")
        assert (await stack.admin.delete(segment)).status == 200
    assert (await stack.admin.get(proposal)).data["status"] == "cancelled"
    assert await events(stack, receiver) == [
        ("item.deleted", None),
        ("proposal.cancelled", "item_deleted"),
        ("segment.deleted", None),
    ]
    rows = (await stack.admin.get(f"{stack.org}/audit-log")).data
    listed = [listed_id for row in rows for listed_id in (row["before"] or {}).get("pendingProposals", ())]
    assert listed == [proposal.rpartition("/")[2]]


async def test_deleting_an_environment_cancels_only_its_own_proposals(stack, receiver, waiting):
    await stack.admin.post(f"{stack.project}/environments", {"key": "staging"})
    await stack.admin.delete(stack.prod)
    assert (await stack.admin.get(waiting[0])).data["status"] == "pending"
    await stack.admin.delete(stack.dev)
    assert await events(stack, receiver) == [("proposal.cancelled", "environment_deleted")]


async def test_deleting_a_project_tells_of_its_proposals_items_and_segments(stack, receiver, waiting):
    await stack.admin.delete(f"{stack.org}/projects/{stack.project_id}")
    assert await events(stack, receiver) == [
        ("item.deleted", None),
        ("proposal.cancelled", "project_deleted"),
        ("segment.deleted", None),
    ]


async def test_a_proposal_that_can_no_longer_be_applied_does_not_keep_a_segment(stack, receiver, waiting):
    proposal, segment = waiting
    assert (await stack.admin.delete(segment)).status == 409
    await stack.set_state("limit", 5, env=stack.dev)
    assert (await stack.admin.delete(segment)).status == 200
    assert (await stack.admin.get(proposal)).data["status"] == "cancelled"
    assert ("proposal.cancelled", "segment_deleted") in await events(stack, receiver)


async def test_a_prune_that_is_refused_cancels_nothing(stack, receiver, waiting):
    await stack.add_item("doomed", 1)
    other = await (await stack.token(requiresApproval=True)).put(
        f"{stack.dev}/configs/doomed/state", {"defaultValue": 2}
    )
    document = {"version": 1, "items": [{"key": "limit", "type": "int", "defaultValue": 1}]}
    assert (await stack.admin.post(f"{stack.project}/apply", document, prune="true")).refusal == (409, "in_use")
    assert (await stack.admin.get(other.headers["Location"])).data["status"] == "pending"
    assert await events(stack, receiver) == [("item.created", None), ("proposal.created", None)]
