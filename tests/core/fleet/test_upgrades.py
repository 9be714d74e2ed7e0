"""A core whose rule language has one more operator than some of its edges."""

import asyncio

import pytest

from tests.core.fleet.serving import applied, comes_to_give, fill, heartbeats, listed, served
from tests.support.processes import run
from tests.support.stack import all_of
from tests.support.waiting import eventually
from trimtab_edge.rules import features, operators, segment_trees

NEW_RULE = {"if": {"field": "plan", "$sameAs": "pro"}, "value": 2}
NEW_STATE = {"defaultValue": 1, "rules": [NEW_RULE]}
REFUSED = (409, "edges_outdated")


@pytest.fixture(autouse=True)
def new_operator(monkeypatch):
    monkeypatch.setitem(operators.OPERATORS, "$sameAs", operators.OPERATORS["$equals"])
    monkeypatch.setitem(segment_trees._RULE_OPERATORS, "same_as", "$sameAs")


@pytest.fixture
def older_edge(fleet):
    """Starts today's edge, but as one that reports nothing beyond the first release's rule language."""

    async def start(**settings):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(features, "supported", frozenset)
            edge = await fleet.start_edge(name="old", ready=False, **settings)
        await eventually(lambda: fleet.lists(edge))
        edge.end = edge.stop
        return edge

    return start


@pytest.fixture(params=["older", "released"])
def old_edge(request, older_edge, released_edge, tmp_path):
    """Starts either kind of old edge, always with the same cache folder."""
    cache = str(tmp_path / "cache")
    return lambda: older_edge(cache_dir=cache) if request.param == "older" else released_edge("--cache-dir", cache)


async def leave(fleet, edge):
    await edge.end()
    await eventually(lambda: all(peer.report.name != "old" for peer in fleet.app.site.hub.connected_edges.peers))


def metric(fleet, name):
    return next(family.samples[0].value for family in fleet.app.operations.metrics() if family.name == name)


async def test_every_write_of_the_new_operator_is_refused_while_an_old_edge_is_connected(fleet, old_edge):
    admin, state = fleet.admin, f"{fleet.prod}/configs/limit/state"
    await fleet.add_item("limit", 1)
    await fleet.set_state("limit", 1, [NEW_RULE])
    history = (await admin.get(f"{fleet.prod}/configs/limit/history")).data
    await fleet.set_state("limit", 1)
    await fleet.add_item("stopped", False, [NEW_RULE | {"value": True}], kind="flag")
    for env in (fleet.prod, fleet.dev):
        await admin.post(f"{env}/flags/stopped/halt")
    used = await fleet.add_segment("used", ("plan", "eq", "pro"), source="context")
    await fleet.add_item("gated", 1, [{"if": {"$segment": used}, "value": 2}])
    await fleet.start_edge(name="new")
    edge = await old_edge()
    await listed(fleet, "old")
    unused = await fleet.add_segment("unused", ("plan", "same_as", "pro"), source="context")
    proposal = (await (await fleet.token(requiresApproval=True)).put(state, NEW_STATE)).data
    before = (await admin.get(f"{fleet.project}/export")).data

    item, new_segment = {"key": "fresh", "type": "int"} | NEW_STATE, all_of(("plan", "same_as", "pro"))
    documents = [
        {"items": [item]},
        {"items": [item | {"key": "limit"}]},
        {"segments": [{"name": "used", "source": "context", "rules": new_segment}]},
        {
            "segments": [{"name": "fresh", "source": "context", "rules": new_segment}],
            "items": [item | {"rules": [{"if": {"$segment": "fresh"}, "value": 2}]}],
        },
        {
            "environments": [{"key": "staging"}],
            "items": [item | {"rules": [], "environments": {"staging": {"rules": [NEW_RULE]}}}],
        },
    ]
    writes = [
        admin.put(state, NEW_STATE),
        admin.put(state, {"defaultValue": 1, "rules": [{"if": {"$not": {"$segment": unused}}, "value": 2}]}),
        admin.patch(f"{fleet.prod}/configs/limit", {"rules": [NEW_RULE]}),
        admin.post(f"{fleet.project}/configs", item),
        admin.post(f"{fleet.prod}/configs/limit/rollback", {"historyId": history[0]["id"]}),
        admin.post(f"/api/v1/proposals/{proposal['id']}/apply"),
        admin.post(f"{fleet.prod}/flags/stopped/resume"),
        admin.patch(f"{fleet.segments}/{used}", {"rules": new_segment}),
        *(
            admin.post(f"{fleet.project}/apply", {"version": 1} | document, dryRun=dry_run)
            for document in documents
            for dry_run in ("true", "false")
        ),
    ]
    for number, reply in enumerate([await write for write in writes]):
        assert reply.status == 409, (number, reply.body)
        assert reply.json["error"]["code"].lower() == "edges_outdated"
        assert "$sameAs" in reply.message and "old (" in reply.message
        assert [edge["name"] for edge in reply.json["error"]["details"]["edges"]] == ["old"]
    assert (await admin.get(f"{fleet.project}/export")).data == before
    await comes_to_give(edge, {"limit": 1, "stopped": False, "gated": 2}, plan="pro")

    await leave(fleet, edge)
    assert await applied(admin.put(state, NEW_STATE, wait="fleet")) == "1/1"


async def test_an_old_edge_blocks_only_the_environments_that_its_token_covers(fleet, older_edge):
    await fleet.add_item("limit", 1)
    narrow = (await fleet.admin.post(f"{fleet.org}/edge-tokens", {"name": "dev", "envIds": [fleet.dev_id]})).data
    await older_edge(token=narrow["token"])
    await older_edge(token=(await fleet.other_org()).edge_token)
    assert (await fleet.admin.put(f"{fleet.prod}/configs/limit/state", NEW_STATE)).status == 200
    assert (await fleet.admin.put(f"{fleet.dev}/configs/limit/state", NEW_STATE)).refusal == REFUSED

    await older_edge()
    copy = {"key": "staging", "copyFrom": "production"}
    assert (await fleet.admin.post(f"{fleet.project}/environments", copy)).refusal == REFUSED
    document = {"version": 1, "environments": [copy]}
    assert (await fleet.admin.post(f"{fleet.project}/apply", document, dryRun="true")).refusal == REFUSED
    assert (await fleet.admin.post(f"{fleet.project}/environments", copy | {"copyFrom": "development"})).status == 201


async def test_an_old_edge_that_connects_later_keeps_its_state_but_gets_halts_and_keys(fleet, old_edge, caplog):
    admin = fleet.admin
    await fleet.add_item("limit", 1)
    await fill(fleet, 1)
    for key in ("early", "late"):
        await fleet.add_item(key, True, kind="flag")
    doomed = await fleet.add_key()
    edge = await old_edge()
    await comes_to_give(edge, {"limit": 1})
    await leave(fleet, edge)
    new = await fleet.start_edge(name="new")
    await fleet.set_state("limit", 5, [NEW_RULE])
    await admin.post(f"{fleet.prod}/flags/early/halt")
    await fleet.restart()
    await eventually(lambda: fleet.lists(new))

    edge = await old_edge()
    await comes_to_give(edge, {"limit": 1, "early": False, "late": True}, plan="pro")
    row = await listed(fleet, "old")
    assert row["outdated"] and not (await listed(fleet, "new"))["outdated"]
    assert [env["missingFeatures"] for env in row["environments"].values()] == [["$sameAs"], []]
    assert metric(fleet, "trimtab_core_edges_outdated") == 1
    assert "The edge 'old' is outdated: it lacks $sameAs" in caplog.text

    assert await applied(admin.post(f"{fleet.prod}/flags/late/halt", wait="fleet")) == "2/2"
    assert (await served(edge))["late"] is False
    assert await applied(admin.delete(f"{fleet.prod}/keys/{doomed['id']}", wait="fleet")) == "2/2"
    assert (await edge.api.with_key(doomed["key"]).get("/client/config")).status == 401
    other_value = NEW_STATE | {"defaultValue": 6}
    assert await applied(admin.put(f"{fleet.prod}/configs/limit/state", other_value, wait="fleet")) == "1/2"
    assert await applied(admin.put(f"{fleet.dev}/configs/limit/state", {"defaultValue": 7}, wait="fleet")) == "2/2"
    assert (await edge.api.with_key(fleet.dev_key).get("/client/config")).data["limit"] == 7
    await heartbeats(fleet, 8)
    assert edge.relay.carried["down"] < 200_000, "it was sent no snapshot of production"
    assert ((await served(edge))["limit"], (await served(new))["limit"]) == (1, 6)

    assert await applied(admin.post(f"{fleet.prod}/configs/limit/archive", wait="fleet")) == "2/2"
    assert (await served(edge))["limit"] == 6
    assert not (await listed(fleet, "old"))["outdated"] and metric(fleet, "trimtab_core_edges_outdated") == 0
    assert await applied(admin.post(f"{fleet.prod}/flags/late/resume", wait="fleet")) == "2/2"
    assert (await served(edge))["late"] is True


async def test_an_old_edge_with_no_state_serves_the_other_environments_until_it_is_upgraded(fleet, old_edge, tmp_path):
    await fleet.add_item("limit", 1)
    await fleet.set_state("limit", 1, [NEW_RULE])
    await heartbeats(fleet, 2)
    edge = await old_edge()

    async def serves_development():
        return (await edge.api.with_key(fleet.dev_key).get("/client/config")).status == 200

    await eventually(serves_development)
    assert (await edge.app.get("/client/config")).refusal == (503, "unavailable")
    assert (await listed(fleet, "old"))["environments"]["production"]["outdated"]
    await leave(fleet, edge)
    await comes_to_give(await fleet.start_edge(cache_dir=str(tmp_path / "cache")), {"limit": 2}, plan="pro")


async def test_an_outdated_edge_says_so_itself_and_in_the_edges_command(fleet, older_edge, caplog):
    await fleet.add_item("limit", 1, [NEW_RULE])
    edge = await older_edge()
    await eventually(lambda: edge.node.status().outdated.get(fleet.prod_id) == ["$sameAs"])
    assert "This edge is outdated" in caplog.text and "Linked to the core" not in caplog.text
    listing = await asyncio.to_thread(run, "edges", "--core", fleet.url, "--token", fleet.admin_token)
    assert "production needs $sameAs" in listing.stdout, listing.stderr


async def test_more_halts_than_one_message_holds_all_reach_an_outdated_edge(fleet, older_edge):
    flags = [{"key": f"flag{n}", "kind": "flag", "type": "string", "defaultValue": "x" * 30_000} for n in range(50)]
    edge = await older_edge()
    await fleet.add_item("limit", 1)
    edge.relay.cut()
    await fleet.restart()
    await fleet.set_state("limit", 1, [NEW_RULE])
    document = {"version": 1, "items": [flag | {"environments": {"production": {"halted": True}}} for flag in flags]}
    assert (await fleet.admin.post(f"{fleet.project}/apply", document)).data
    edge.relay.mend()
    await comes_to_give(edge, {flag["key"]: flag["defaultValue"] for flag in flags})
