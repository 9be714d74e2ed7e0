"""Profiles and events, sent to an edge and stored by the core."""

import asyncio

import pytest


def track(user="u", name="purchase", **fields):
    return {"distinct_id": user, "event_name": name, **fields}


async def user(stack, user_id="u"):
    return (await stack.admin.get(f"{stack.prod}/users/{user_id}")).data


def counts(profile):
    return {total["name"]: total["count"] for total in profile["eventTotals"]}


async def test_people_merges_and_null_deletes(stack, edge):
    app = edge.api.with_key((await stack.add_key(allowProfileWrites=True))["key"])
    for properties in ({"plan": "free", "trial": True, "age": 3}, {"plan": "pro", "trial": None}):
        assert (await app.post("/api/v1/people", {"distinct_id": "u", "properties": properties})).status == 200
    assert (await user(stack))["properties"] == {"plan": "pro", "age": 3}


async def test_an_event_id_counts_once_however_it_is_resent(stack, edge):
    event = track(event_id="e1")
    await asyncio.gather(*(edge.app.post("/api/v1/track", event) for _ in range(8)))
    batch = {
        "operations": [
            {"type": "track", "payload": p} for p in (event, track(event_id="e2"), track(event_id="e2"), track())
        ]
    }
    assert (await edge.app.post("/api/v1/batch", batch)).json == {"accepted": 4, "rejected": []}
    assert counts(await user(stack)) == {"purchase": 3}


async def test_timestamps_set_when_a_user_was_seen_but_never_in_the_future(stack, edge):
    for timestamp in ("2026-01-02T03:00:00+02:00", "2999-01-01", 1_700_000_000_000):
        assert (await edge.app.post("/api/v1/track", track(timestamp=timestamp))).status == 200
    profile = await user(stack)
    assert profile["firstSeenAt"] == "2023-11-14T22:13:20.000Z"
    assert profile["createdAt"] <= profile["lastSeenAt"] < "2999"


async def test_an_alias_folds_one_profile_into_another(stack, edge):
    operations = [
        ("people", {"distinct_id": "anon", "properties": {"plan": "free", "source": "ad"}}),
        ("people", {"distinct_id": "u", "properties": {"plan": "pro"}}),
        *(("track", track(user)) for user in ("anon", "anon", "u")),
        *[("alias", {"alias_id": "anon", "distinct_id": "u"})] * 2,
        ("alias", {"alias_id": "u", "distinct_id": "u"}),
    ]
    await edge.backend.post("/api/v1/batch", {"operations": [{"type": t, "payload": p} for t, p in operations]})
    profile = await user(stack)
    assert (profile["properties"], counts(profile), len(profile["events"])) == (
        {"plan": "pro", "source": "ad"},
        {"purchase": 3},
        3,
    )
    assert (await stack.admin.get(f"{stack.prod}/users/anon")).status == 404


async def test_a_bad_or_forbidden_row_never_fails_its_batch(stack, edge):
    operations = [
        {"type": "track", "payload": track()},
        {"type": "people", "payload": {"distinct_id": "u", "properties": {"plan": "pro"}}},
        {"type": "track", "payload": {"distinct_id": "u"}},
        {"type": "teleport", "payload": {}},
        7,
        {"type": "track", "payload": track("other", timestamp="soon")},
        {"type": "track", "payload": track("other", properties={"big": "x" * 70_000})},
        {"type": "track", "payload": track()},
    ]
    reply = (await edge.app.post("/api/v1/batch", {"operations": operations})).json
    assert reply["accepted"] == 2
    assert [(row["index"], row["error"]["code"]) for row in reply["rejected"]] == [
        (1, "forbidden"),
        *((index, "invalid_request") for index in range(2, 7)),
    ]
    assert [profile["id"] for profile in (await stack.admin.get(f"{stack.prod}/users")).data] == ["u"]


@pytest.mark.parametrize(
    ("path", "body", "status", "named"),
    [
        ("/api/v1/batch", {"operations": [{}] * 1001}, 400, "1,000"),
        ("/api/v1/track", track(properties={"a": "x" * 2**20}), 413, "1 MiB"),
        ("/api/v1/people", {"distinct_id": "u", "properties": {"a": "x" * 2**16}}, 400, "64 KiB"),
        ("/api/v1/track", track("x" * 257), 400, "distinct_id"),
        ("/api/v1/track", b"{", 400, "JSON"),
    ],
    ids=["operations", "body", "profile", "id", "json"],
)
async def test_a_write_past_a_limit_names_it_and_stores_nothing(stack, edge, path, body, status, named):
    reply = await edge.backend.post(path, body)
    assert reply.status == status
    assert named in reply.message
    assert (await stack.admin.get(f"{stack.prod}/users")).data == []


async def test_each_client_key_has_its_own_write_limit_and_server_keys_none(stack):
    edge = await stack.start_edge(write_rate=0.01)
    assert (await edge.app.post("/api/v1/track", track())).status == 200
    refused = await edge.app.post("/api/v1/track", track())
    assert refused.refusal == (429, "rate_limited")
    for other in (edge.api.with_key(stack.dev_key), edge.backend, edge.backend):
        assert (await other.post("/api/v1/track", track())).status == 200
    assert (await edge.app.get("/client/config")).status == 200
    stack.clock.advance(int(refused.headers["Retry-After"]))
    assert (await edge.app.post("/api/v1/track", track())).status == 200


async def test_with_the_core_away_writes_get_503_and_reads_go_on(stack, edge):
    await stack.add_item("limit", 10)
    await stack.stop_core()
    refused = await edge.app.post("/api/v1/track", track())
    assert (refused.status, refused.headers["Retry-After"]) == (503, "5")
    assert await edge.values() == {"limit": 10}
