"""An alias is remembered: later writes and reads for the old id reach the user, and only a backend merges accounts."""

import asyncio

import pytest

from tests.support.operations import alias, people, send, send_alone, track
from tests.support.waiting import eventually
from trimtab_edge import limits

DAY = 86_400


async def user(stack, user_id):
    return (await stack.admin.get(f"{stack.prod}/users/{user_id}")).data


async def event_counts(stack):
    """Of every user who has a profile."""
    ids = [row["id"] for row in (await stack.admin.get(f"{stack.prod}/users")).data]
    return {user_id: len((await user(stack, user_id))["events"]) for user_id in ids}


async def merges(stack):
    return (await stack.admin.get(f"{stack.org}/audit-log", action="user.merge")).data


async def with_session(edge, client, user_id):
    return client.with_token(
        (await edge.backend.post("/client/auth/session", {"user_id": user_id})).data["session_token"]
    )


async def add_flag_for(stack, key, *conditions):
    await stack.add_item(key, False, [{"if": {"$segment": await stack.add_segment(key, *conditions)}, "value": True}])


async def answers(stack, edge, key, user_id):
    """From the edge that followed each change, from one that loads a snapshot, and from the core."""
    await stack.add_key()  # Once edges have this, they have all that came before it.
    newcomer = await stack.start_edge()
    found = [(await each.modules(distinct_id=user_id))["config"]["values"] for each in (edge, newcomer)]
    found.append((await stack.admin.post(f"{stack.prod}/evaluate", {"context": {"id": user_id}})).data)
    await newcomer.stop()
    return {entries[key]["value"] for entries in found}


@pytest.fixture
async def writer(stack, edge):
    """An app whose client key may write profiles."""
    return edge.api.with_key((await stack.add_key(name="Web", allowProfileWrites=True))["key"])


async def test_a_late_event_for_an_alias_does_not_give_a_buyer_the_discount(stack, edge):
    await add_flag_for(stack, "discount", ("events.purchase.count", "eq", 0))
    await send(edge.backend, track("anon_1", "visit"), track("u1"), alias("anon_1", "u1"))
    await stack.restart()
    await send_alone(edge.app, track("anon_1", "visit"))
    assert await event_counts(stack) == {"u1": 3}
    assert await answers(stack, edge, "discount", "anon_1") == {False}
    assert (await edge.modules(distinct_id="u1", anon_id="anon_1"))["config"]["values"]["discount"]["value"] is False


async def test_every_kind_of_write_to_an_alias_reaches_its_user(stack, edge):
    await send(edge.backend, alias("anon_1", "u1"), track("anon_1"))
    put = await stack.admin.put(f"{stack.prod}/users/anon_1", {"properties": {"put": 1}})
    imported = await stack.admin.post(
        f"{stack.prod}/users/import", {"users": [{"id": "anon_1", "properties": {"i": 1}}]}
    )
    await send_alone(edge.backend, people("anon_1", people=1))
    await send(edge.backend, track("anon_2"), alias("anon_2", "anon_1"))
    assert (put.data["id"], imported.data["created"]) == ("u1", 0)
    assert await event_counts(stack) == {"u1": 2}
    merged = await user(stack, "u1")
    assert (merged["properties"], merged["aliases"]) == ({"put": 1, "i": 1, "people": 1}, ["anon_1", "anon_2"])


async def test_writes_that_race_an_alias_all_end_in_one_profile(stack, edge):
    writes = [*[track("anon_1")] * 10, alias("anon_1", "u1"), *[track("anon_1")] * 10]
    await asyncio.gather(*(send_alone(edge.backend, write) for write in writes))
    assert await event_counts(stack) == {"u1": 20}


@pytest.mark.parametrize("one_batch", [True, False])
async def test_a_chain_ends_at_its_last_user_and_a_cycle_changes_nothing(stack, edge, one_batch):
    chain = [track("a"), alias("a", "b"), alias("b", "c"), alias("c", "a"), alias("c", "b"), *map(track, "abc")]
    for operations in [chain] if one_batch else [[operation] for operation in chain]:
        await send(edge.backend, *operations)
    assert await event_counts(stack) == {"c": 4}


async def test_a_second_login_on_one_device_takes_the_alias_and_merges_nobody(stack, edge, writer):
    await add_flag_for(stack, "bought", ("events.purchase.count", "gte", 1))
    await send(writer, track("device"), alias("device", "u1"))
    assert await answers(stack, edge, "bought", "device") == {True}
    await send(writer, alias("device", "u2"), track("device", "visit"), track("device", "visit"))
    assert await event_counts(stack) == {"u1": 1, "u2": 2}
    assert await answers(stack, edge, "bought", "device") == {False}
    assert await merges(stack) == []


async def test_an_alias_lends_its_users_segments_to_nobody_else(stack, edge):
    await add_flag_for(stack, "paid", ("plan", "eq", "pro"))
    await send(edge.backend, people("u1", plan="pro"), alias("anon_1", "u1"), people("anon_2", plan="pro"))
    await stack.add_key()
    for each in (edge, await stack.start_edge()):
        for user_id, anon_id, paid in (("u1", "anon_1", True), ("u2", "anon_1", False), ("u2", "anon_2", True)):
            at_edge = (await each.modules(distinct_id=user_id, anon_id=anon_id))["config"]["values"]
            at_core = await stack.admin.post(f"{stack.prod}/evaluate", {"context": {"id": user_id, "anon_id": anon_id}})
            assert (at_edge["paid"]["value"], at_core.data["paid"]["value"]) == (paid, paid)
        assert (await each.modules(anon_id="anon_1"))["config"]["values"]["paid"]["value"] is True


async def test_an_alias_follows_its_users_segments_through_writes_edits_and_erasure(stack, edge):
    await send(edge.backend, people("u1", plan="pro"), alias("anon_1", "u1"))
    await add_flag_for(stack, "paid", ("plan", "eq", "pro"))
    assert await answers(stack, edge, "paid", "anon_1") == {True}
    await send(edge.backend, people("u1", plan="team"))
    assert await answers(stack, edge, "paid", "anon_1") == {False}
    segment = (await stack.admin.get(stack.segments)).data[-1]
    segment["rules"]["conditions"][0]["value"] = "team"
    edited = await stack.admin.patch(f"{stack.segments}/{segment['id']}", {"rules": segment["rules"]})
    assert (await answers(stack, edge, "paid", "anon_1"), edited.data["user_count"]) == ({True}, 1)

    await stack.admin.delete(f"{stack.prod}/users/u1")
    assert await answers(stack, edge, "paid", "anon_1") == {False}
    await send(edge.app, track("anon_1"))
    assert await event_counts(stack) == {"anon_1": 1}


async def test_an_alias_keeps_the_rollout_bucket_of_its_own_id(stack, edge):
    await stack.add_item("half", False, [{"rolloutPercent": 50, "value": True}])
    ids = [f"anon_{n}" for n in range(20)]
    before = [await edge.values(distinct_id=anon_id) for anon_id in ids]
    await send(edge.backend, track("u1"), *(alias(anon_id, "u1") for anon_id in ids))
    await stack.add_key()
    assert [await edge.values(distinct_id=anon_id) for anon_id in ids] == before
    assert {"half": True} in before and {"half": False} in before


@pytest.mark.parametrize("has_profile", [True, False])
async def test_erasing_a_user_leaves_no_trace_of_their_aliases(stack, edge, has_profile):
    await send(edge.backend, *[track("anon_PRIVATE")] * has_profile, alias("anon_PRIVATE", "u1"))
    refused = await stack.admin.delete(f"{stack.prod}/users/anon_PRIVATE")
    assert (refused.status, refused.json["error"]["details"]) == (404, {"aliasOf": "u1"})
    assert (await stack.admin.delete(f"{stack.prod}/users/u1")).status == 204
    await stack.stop_core()
    assert not [path for path in stack.folder.path.glob("trimtab.db*") if b"PRIVATE" in path.read_bytes()]


async def test_a_removed_alias_is_an_id_of_its_own_again(stack, edge):
    await add_flag_for(stack, "bought", ("events.purchase.count", "gte", 1))
    await send(edge.backend, track("u1"), alias("null", "u1"))
    assert (await stack.admin.delete(f"{stack.prod}/users/u2/aliases/null")).status == 404
    assert (await stack.admin.delete(f"{stack.prod}/users/u1/aliases/null")).status == 204
    assert await answers(stack, edge, "bought", "null") == {False}
    await send(edge.app, track("null"))
    assert await event_counts(stack) == {"null": 1, "u1": 1}


async def test_a_session_may_write_with_its_users_aliases_and_no_others(stack, edge):
    strict = edge.api.with_key((await stack.add_key(requireSession=True, allowProfileWrites=True))["key"])
    anonymous = (await strict.post("/client/auth/anonymous")).data
    anon_id, before_login = anonymous["user_id"], strict.with_token(anonymous["session_token"])
    await send(await with_session(edge, strict, "u1"), alias(anon_id, "u1"), track(anon_id))
    await send(before_login, track(anon_id))
    assert (await send_alone(before_login, track("u1"))).status == 403
    assert (await send_alone(await with_session(edge, strict, "u2"), track(anon_id))).status == 403
    assert await event_counts(stack) == {"u1": 2}


async def test_a_user_keeps_their_newest_aliases_and_every_merged_account(stack, edge, writer):
    await add_flag_for(stack, "paid", ("plan", "eq", "pro"))
    await send(edge.backend, people("old", plan="pro"), alias("old", "u1"), alias("anon_first", "u1"))
    ids = [f"anon_{n}" for n in range(2 * limits.ALIASES_PER_USER)]
    await send(writer, *(alias(anon_id, "u1") for anon_id in ids))
    assert (await user(stack, "u1"))["aliases"] == ["old", *ids[limits.ALIASES_PER_USER + 1 :]]
    assert await answers(stack, edge, "paid", "anon_first") == {False}


async def test_aliases_of_users_who_never_get_a_profile_expire(stack, edge):
    await send(edge.backend, alias("anon_1", "ghost"), alias("anon_2", "u2"))
    await send(edge.backend, track("u2"))
    stack.clock.advance(91 * DAY)
    await stack.restart()

    async def only_one_is_left():
        return await stack.sql("SELECT alias_id FROM aliases") == [("anon_2",)]

    await eventually(only_one_is_left)


@pytest.mark.parametrize(("alias_id", "audited"), [("u2", ["u2"]), ("anon_1", [])])
async def test_a_merge_that_discards_a_property_is_audited_unless_the_id_is_anonymous(stack, writer, alias_id, audited):
    await send(writer, people("u1", email="a@example.com"), people(alias_id, email="b@example.com"))
    await send(writer, alias(alias_id, "u1"))
    assert [row["before"]["id"] for row in await merges(stack)] == audited


@pytest.mark.parametrize("anon_id", ["anon_1", "3f0c9a52-device"])
async def test_an_app_merges_its_own_anonymous_id_without_an_audit_row(stack, edge, writer, anon_id):
    await send(edge.backend, people("u1", plan="pro"), track(anon_id))
    await send(writer, track(anon_id), people(anon_id, source="ad"))
    assert (await send_alone(writer, alias(anon_id, "u1"))).status == 200
    assert (await user(stack, "u1"))["properties"] == {"plan": "pro", "source": "ad"}
    assert await merges(stack) == []


async def test_an_id_with_the_anonymous_prefix_is_never_identified(stack, edge, writer):
    await send(edge.backend, people("anon_1", source="ad"), alias("anon_0", "anon_1"))
    await send(writer, alias("anon_1", "u1"))
    assert (await user(stack, "u1"))["aliases"] == ["anon_0", "anon_1"]


@pytest.mark.parametrize("how", ["people", "put", "import", "login", "early login", "session", "early session"])
async def test_only_a_server_key_merges_an_identified_user_and_that_is_audited(stack, edge, writer, how):
    if how == "early login":
        await send(writer, alias("anon_1", "victim"))
    await send(await with_session(edge, writer, "victim") if how == "early session" else writer, track("victim"))
    match how:
        case "people":
            await send(edge.backend, people("victim", plan="pro"))
        case "put":
            await stack.admin.put(f"{stack.prod}/users/victim", {"properties": {}})
        case "import":
            await stack.admin.post(f"{stack.prod}/users/import", {"users": [{"id": "victim"}]})
        case "login":
            await send(writer, alias("anon_1", "victim"))
        case "session":
            await with_session(edge, writer, "victim")
    await send(edge.backend, track("other"))

    for target in ("other", "nobody yet", "anon_9"):
        assert (await send_alone(writer, alias("victim", target))).refusal == (403, "forbidden")
    batch = await writer.post("/api/v1/batch", {"operations": [alias("victim", "other")]})
    assert [row["error"]["code"] for row in batch.json["rejected"]] == ["forbidden"]
    assert await event_counts(stack) == {"other": 1, "victim": 1}

    await send(edge.backend, *[alias("victim", "other")] * 2)
    (row,) = await merges(stack)
    assert (row["before"], row["after"], row["envId"]) == ({"id": "victim"}, {"id": "other"}, stack.prod_id)
    assert (row["actor"]["type"], row["actor"]["name"]) == ("key", "Server key")
    assert (await send_alone(writer, alias("victim", "thief"))).status == 403
    assert await event_counts(stack) == {"other": 2}


async def test_a_server_keys_merge_is_audited_if_it_deletes_a_profile_that_may_be_an_account(stack, edge):
    await send(edge.app, track("only events"), track("anon_1"))
    await send(edge.backend, *(alias(source, "u1") for source in ("only events", "anon_1", "no profile")))
    await send(edge.backend, alias("only events", "u1"), alias("only events", "u2"))
    assert [(row["before"], row["after"]) for row in await merges(stack)] == [({"id": "only events"}, {"id": "u1"})]
