import asyncio

import pytest

from tests.support.stack import all_of
from tests.support.waiting import eventually
from trimtab_core.services.audience.sweep_scheduler import SweepScheduler
from trimtab_core.services.audience.sweeps import ProfileWalk
from trimtab_core.store.projects import environments

DAY = 86_400
EVERYBODY = 1500


def purchase(user="u", **fields):
    return {"distinct_id": user, "event_name": "purchase", **fields}


async def reason(edge, user, key="perk", **query):
    return (await edge.modules(distinct_id=user, **query))["config"]["values"][key]["reason"]


async def becomes(edge, user, expected):
    async def served():
        return await reason(edge, user) == expected

    await eventually(served)


async def add_perk(stack, *conditions):
    segment = await stack.add_segment("chosen", *conditions)
    await stack.add_item("perk", False, [{"if": {"$segment": segment}, "value": True}])
    return f"{stack.segments}/{segment}"


async def add_numbered_users(stack):
    users = [{"id": f"u{n}", "properties": {"n": n}} for n in range(EVERYBODY)]
    await stack.admin.post(f"{stack.prod}/users/import", {"users": users})


def members_at(edge, stack, segment_path):
    env = edge.node.replica.environments[stack.prod_id]
    return {n for n in range(EVERYBODY) if segment_path.rpartition("/")[2] in env.segments_of(f"u{n}")}


@pytest.fixture
async def sweeps_by_hand(stack, monkeypatch):
    """Stops the background sweeper, and gives a function that takes one step."""
    monkeypatch.setattr(SweepScheduler, "run_sweeps", lambda _: asyncio.Event().wait())
    await stack.restart()

    async def step(sweep=None):
        """Gives the sweep, to go on with, or None once it has finished."""
        async with stack.core.database.read() as tx:
            sweep = sweep or ProfileWalk(stack.core, await environments.get(tx, id=stack.prod_id)).sweep()
        finished = await anext(sweep, True)
        await stack.add_key()  # Once edges have this, they have all that came before it.
        return None if finished else sweep

    return step


async def test_an_event_moves_a_user_into_a_segment_with_a_new_etag(stack, edge):
    await add_perk(stack, ("plan", "eq", "pro"), ("events.purchase.count", "gte", 3, "30d"))
    await edge.backend.post("/api/v1/people", {"distinct_id": "u", "properties": {"plan": "pro"}})
    for days_ago in (40, 2, 1):
        await edge.app.post("/api/v1/track", purchase(timestamp=stack.clock() - days_ago * DAY))
    held = {"If-None-Match": (await edge.app.get("/api/v1/handshake", distinct_id="u")).etag}
    assert (await edge.app.get("/api/v1/handshake", distinct_id="u", headers=held)).status == 304

    await edge.app.post("/api/v1/track", purchase())
    await becomes(edge, "u", "cohort:chosen")
    assert (await edge.app.get("/api/v1/handshake", distinct_id="u", headers=held)).status == 200
    assert await reason(edge, "logged-in", anon_id="u") == "cohort:chosen"
    assert await reason(edge, "other") == "no_rule"

    session = (await edge.backend.post("/client/auth/session", {"user_id": "u"})).data["session_token"]
    assert (await edge.app.with_token(session).get("/client/config")).data == {"perk": True}
    assert await edge.values(distinct_id="u") == {"perk": False}


async def test_a_user_lapses_at_the_next_sweep(stack, edge):
    await add_perk(stack, ("last_seen_at", "within", "10m"))
    await edge.app.post("/api/v1/track", purchase())
    await becomes(edge, "u", "cohort:chosen")
    stack.clock.advance(700)
    assert await reason(edge, "u") == "cohort:chosen"
    stack.clock.advance(201)
    await becomes(edge, "u", "no_rule")


async def test_totals_and_first_times_outlive_the_events(stack, edge):
    await edge.app.post("/api/v1/track", purchase(timestamp="2026-01-01"))
    await stack.restart(event_retention_days=5)

    async def expired():
        return (await stack.admin.get(f"{stack.prod}/users/u")).data["events"] == []

    await eventually(expired)
    await add_perk(
        stack,
        ("events.purchase.count", "eq", 1),
        ("events.purchase.first_at", "lte", "2026-01-01"),
        ("events.never.count", "eq", 0),
        ("events.never.last_at", "not_exists"),
    )
    assert await reason(await stack.start_edge(), "u") == "cohort:chosen"
    too_long = all_of(("events.purchase.count", "gte", 1, "6d"))
    assert "at most 5 days" in (await stack.admin.post(stack.segments, {"name": "s", "rules": too_long})).message


async def test_edges_keep_the_old_members_until_the_new_are_complete(stack, sweeps_by_hand, edge):
    path = await add_perk(stack, ("n", "lt", 700))
    await add_numbered_users(stack)
    await stack.admin.patch(path, {"rules": all_of(("n", "gte", 600))})
    snapshots, steps, sweep = stack.app.site.hub.snapshots.built, 1, await sweeps_by_hand()
    while sweep is not None:
        assert members_at(edge, stack, path) == set(range(700))
        assert (await stack.admin.get(path)).data["user_count"] == 700
        steps, sweep = steps + 1, await sweeps_by_hand(sweep)
    assert steps > 2
    assert members_at(edge, stack, path) == set(range(600, EVERYBODY))
    assert (await stack.admin.get(path)).data["user_count"] == 900
    assert stack.app.site.hub.snapshots.built == snapshots


async def test_the_same_rules_in_another_key_order_start_no_sweep_but_true_for_1_does(stack, sweeps_by_hand):
    await add_numbered_users(stack)
    path = f"{stack.segments}/{await stack.add_segment('chosen', ('n', 'eq', 1))}"
    sweep = await sweeps_by_hand()
    while sweep is not None:
        sweep = await sweeps_by_hand(sweep)
    for value, wanted in ((1, 0), (True, 1)):
        rules = {"conditions": [{"value": value, "op": "eq", "field": "n"}], "operator": "AND"}
        assert (await stack.admin.patch(path, {"rules": rules})).status == 200
        assert await stack.sql("SELECT sum(wanted) FROM cohorts WHERE env_id = ?", stack.prod_id) == [(wanted,)]


async def test_a_rule_waits_for_its_segments_members_but_a_halt_does_not(stack, sweeps_by_hand, edge):
    await add_numbered_users(stack)
    await stack.add_item("on", True, kind="flag")
    segment = await stack.add_segment("few", ("n", "lt", 10))
    saved = await stack.set_state("on", False, [{"if": {"$not": {"$segment": segment}}, "value": True}], kind="flag")

    async def served(at=edge):
        flags = [(await at.modules(distinct_id=user))["switch"]["flags"]["on"] for user in ("u1", "u99")]
        return [(flag["value"], flag["version"]) for flag in flags]

    assert saved["awaitingSegments"]
    assert await served() == await served(await stack.start_edge()) == [(True, 1), (True, 1)]
    await stack.admin.post(f"{stack.prod}/flags/on/halt", wait="fleet")
    assert await served() == [(False, 1), (False, 1)]
    await stack.admin.post(f"{stack.prod}/flags/on/resume", wait="fleet")
    sweep = await sweeps_by_hand()
    while sweep is not None:
        assert await served() == [(True, 1), (True, 1)]
        sweep = await sweeps_by_hand(sweep)
    assert await served() == [(False, 2), (True, 2)]


async def test_a_sweep_goes_on_after_a_restart(stack, sweeps_by_hand, edge, monkeypatch):
    await add_numbered_users(stack)
    path = await add_perk(stack, ("n", "lt", 700))
    monkeypatch.setattr("trimtab_core.services.audience.sweeps._BATCHES_BETWEEN_SAVES", 1)
    sweep = None
    while await stack.sql("SELECT count(*) FROM sweeps WHERE cursor > ?", -(2**63)) == [(0,)]:
        sweep = await sweeps_by_hand(sweep)
    assert await reason(edge, "u1") == "no_rule"
    assert await stack.sql("SELECT count(cursor) FROM sweeps") == [(1,)]
    monkeypatch.undo()
    await stack.restart()
    await becomes(edge, "u1", "cohort:chosen")
    assert members_at(edge, stack, path) == set(range(700))


async def test_too_many_members_for_a_delta_come_as_a_snapshot(stack, edge, monkeypatch):
    for module in ("base.unit_of_work", "base.publishing", "audience.segment_plans"):
        monkeypatch.setattr(f"trimtab_core.services.{module}.MOST_MEMBERS_IN_DELTA", 100)
    await add_numbered_users(stack)
    path = await add_perk(stack, ("n", "lt", 700))
    await becomes(edge, "u1", "cohort:chosen")
    assert members_at(edge, stack, path) == set(range(700))
    await stack.admin.patch(path, {"rules": all_of(("n", "gte", 600))})
    await becomes(edge, "u1", "no_rule")
    assert members_at(edge, stack, path) == set(range(600, EVERYBODY))


async def test_an_edge_is_sent_only_used_segments_and_no_id_or_property(stack, tmp_path):
    await stack.admin.put(f"{stack.prod}/users/PRIVATE-id", {"properties": {"plan": "PRIVATE-plan"}})
    await stack.add_segment("PRIVATE-unused")
    await add_perk(stack, ("plan", "eq", "PRIVATE-plan"))
    edge = await stack.start_edge(cache_dir=str(tmp_path / "cache"))
    assert await reason(edge, "PRIVATE-id") == "cohort:chosen"
    frames = b"".join(path.read_bytes() for path in (tmp_path / "cache").glob("*/*.frames"))
    assert b"chosen" in frames
    assert b"PRIVATE" not in frames
