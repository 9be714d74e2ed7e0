"""The work of keeping segments is bounded, and what does not fit in a write is done without the write lock."""

import asyncio

import pytest

from tests.support.operations import people, send, track
from tests.support.stack import all_of
from tests.support.waiting import eventually
from trimtab_core.services.audience import compiled_segments, sweeps
from trimtab_core.services.audience.sweep_scheduler import SweepScheduler
from trimtab_core.store import segments
from trimtab_core.store.projects import environments


def any_of(count, field="scores", start=10**6):
    return all_of(*((field, "eq", start + n) for n in range(count))) | {"operator": "OR"}


async def segments_of(stack, user_id):
    return {segment["name"] for segment in (await stack.admin.get(f"{stack.prod}/users/{user_id}")).data["segments"]}


async def apply(stack, rules, **query):
    document = {"version": 1, "segments": [{"name": f"s{n}", "rules": each} for n, each in enumerate(rules)]}
    return await stack.admin.post(f"{stack.project}/apply", document, **query)


async def walk(stack):
    async with stack.core.database.read() as tx:
        return sweeps.ProfileWalk(stack.core, await environments.get(tx, id=stack.prod_id))


@pytest.fixture
async def no_sweeper(stack, monkeypatch):
    monkeypatch.setattr(SweepScheduler, "run_sweeps", lambda _: asyncio.Event().wait())
    await stack.restart()


async def test_events_and_sweeps_neither_read_nor_compile_unchanged_segments_again(stack, edge, monkeypatch):
    await apply(stack, [any_of(1, "n", n) for n in range(200)])
    await send(edge.backend, *(people(f"u{n}", n=n) for n in range(300)))
    reads, compiled = [], []
    read, compile_items = segments.cohorts.all, compiled_segments.compile_items
    monkeypatch.setattr(segments.cohorts, "all", lambda *a, **k: reads.append(a[1:]) or read(*a, **k))
    monkeypatch.setattr(compiled_segments, "compile_items", lambda *a: compiled.extend(a[0]) or compile_items(*a))
    await send(edge.backend, people("u1", n=7))
    async for _ in (await walk(stack)).sweep():
        pass
    assert (() in reads, compiled) == (False, [])

    await stack.add_segment("one more", ("n", "eq", 7))
    await send(edge.backend, track("u1"))
    assert 0 < len(compiled) <= 32
    assert "s7" in await segments_of(stack, "u1")


@pytest.mark.parametrize("comparisons", [100, 1000], ids=["compiled", "too large to compile"])
async def test_a_profile_that_is_costly_to_classify_is_stored_at_once_and_classified_in_the_background(
    stack, no_sweeper, edge, monkeypatch, comparisons
):
    await stack.add_segment("high", any_of(comparisons))
    await send(edge.backend, people("long", scores=[*range(1000), 10**6 + 99]), people("short", scores=[10**6]))
    assert ["high" in await segments_of(stack, user) for user in ("long", "short")] == [False, True]
    monkeypatch.undo()
    await stack.restart()

    async def classified():
        return "high" in await segments_of(stack, "long")

    await eventually(classified)


async def test_a_long_history_is_counted_in_the_background(stack, edge, monkeypatch):
    monkeypatch.setattr("trimtab_core.services.audience.segment_membership._EVENTS_PER_UNIT", 0.001)
    await stack.add_segment("often", ("events.purchase.count", "eq", 300, "7d"))
    await send(edge.app, *[track("u")] * 300, track("u", timestamp=stack.clock() - 8 * 86_400))

    async def classified():
        return "often" in await segments_of(stack, "u")

    await eventually(classified)


async def test_a_sweep_yields_inside_one_costly_profile_and_keeps_a_newer_write(stack, no_sweeper, edge, monkeypatch):
    monkeypatch.setattr(sweeps, "_TURN_SECONDS", 0)
    await send(edge.backend, people("u", scores=[*range(5000), 10**6 + 199]))
    await stack.add_segment("high", any_of(200))
    sweep = (await walk(stack)).sweep()
    for _ in range(5):
        await anext(sweep)
    await send(edge.backend, people("u", scores=[]))
    async for _ in sweep:
        pass
    segment = (await stack.admin.get(stack.segments)).data[-1]
    assert (segment["evaluating"], segment["user_count"]) == (False, 0)


async def test_an_endless_sweep_holds_up_no_other_environments_sweep(stack, edge):
    await send(edge.backend, *(people(f"u{n}", scores=list(range(10_000))) for n in range(5)))
    await stack.admin.post(f"{stack.dev}/users/import", {"users": [{"id": f"u{n}"} for n in range(200)]})
    segment = await stack.add_segment("high", any_of(1000))
    progress = "SELECT env_id FROM cohorts WHERE segment_id = ? AND evaluated_at IS NOT NULL"
    assert await eventually(lambda: stack.sql(progress, segment)) == [(stack.dev_id,)]


@pytest.mark.parametrize(
    ("rules", "count", "named"),
    [
        (any_of(4000), 7, "30,000 conditions"),
        (all_of(("id", "eq", "x" * 2**17), ("id", "eq", "y" * 130_000)), 64, "16 MiB"),
    ],
    ids=["conditions", "bytes"],
)
async def test_a_projects_profile_segments_are_limited_together(stack, rules, count, named):
    for query in ({"dryRun": "true"}, {}):
        assert named in (await apply(stack, [rules] * (count + 1), **query)).message
    assert (await apply(stack, [rules] * count)).status == 200
    refused = await stack.admin.post(stack.segments, {"name": "more", "rules": rules})
    assert (refused.status, named in refused.message) == (400, True)
    small = await stack.add_segment("small")
    assert named in (await stack.admin.patch(f"{stack.segments}/{small}", {"rules": rules})).message


async def test_a_project_that_is_past_the_limit_already_can_still_shrink_its_segments(stack, monkeypatch):
    await apply(stack, [any_of(50)] * 2)
    monkeypatch.setattr("trimtab_edge.limits.SEGMENT_CONDITIONS_PER_PROJECT", 10)
    assert (await apply(stack, [any_of(50), any_of(40)])).status == 200
    assert (await apply(stack, [any_of(50), any_of(41)])).status == 400


async def test_rules_that_no_cohort_uses_any_more_are_not_kept(stack):
    segment = await stack.add_segment("edited")
    for n in range(5):
        await stack.admin.patch(f"{stack.segments}/{segment}", {"rules": any_of(1, start=n)})
    assert await stack.sql("SELECT count(*) FROM plan_rules WHERE segment_id = ?", segment) == [(1,)]


async def test_a_segments_answer_lists_a_bounded_number_of_the_uses_that_the_caller_may_see(stack, monkeypatch):
    monkeypatch.setattr("trimtab_edge.limits.LISTED_USES", 2)
    segment = await stack.add_segment("popular")
    for key in ("a", "b", "z"):
        await stack.add_item(key, 0, [{"if": {"$segment": segment}, "value": 1}])
    whole = (await stack.admin.get(f"{stack.segments}/{segment}")).data
    assert (len(whole["used_by"]), whole["has_more_uses"]) == (2, True)
    narrow = (await (await stack.token(keyPrefixes=["z"])).get(stack.segments)).data[-1]
    assert ([use["key"] for use in narrow["used_by"]], narrow["has_more_uses"]) == (["z", "z"], False)
