import enum
import math
import random
import uuid
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest

from tests.edge.client.conftest import FREE, PRO
from tests.support.http import BlockingApi
from tests.support.projects import when
from tests.support.waiting import wait_for


def test_a_new_user_gets_defaults_and_then_their_own_values(relay, connect):
    client, heard = connect(user=PRO), []
    client.config.on_change(lambda _keys: heard.append(client.config.get("limit")))
    relay.hold()
    client.identify(FREE)
    assert client.config.get_all() == {"limit": 1}
    assert not client.wait_until_ready(0)
    relay.release()
    wait_for(lambda: heard == [1, 10])
    assert "If-None-Match" not in relay.asked("free-1")[0].headers


@pytest.mark.parametrize("successor", [None, "free-1", PRO | {"plan": "free"}])
def test_offline_a_changed_user_gets_none_of_the_earlier_values(relay, connect, tmp_path, successor):
    client = connect(user=PRO, cache_dir=tmp_path)
    relay.hang_up()
    client.identify(successor)
    assert not client.config.refresh()
    assert client.config.get("limit") == 1


def test_a_late_answer_for_the_earlier_user_is_dropped(project, relay, connect):
    client = connect(user=PRO)
    project.set("limit", 10, [when("plan", "$equals", "pro", 200)])
    relay.hold("pro-1")
    with ThreadPoolExecutor() as threads:
        late = threads.submit(client.config.refresh)
        wait_for(lambda: relay.statuses("pro-1") == [200, 200])
        client.identify(FREE)
        assert client.wait_until_ready(30)
        relay.release()
        assert late.result() is False
    assert client.config.get("limit") == 10


def test_among_refreshing_threads_each_user_sees_only_their_own_values(connect):
    client, done = connect(user=PRO, ttl_seconds=0.001), []

    def keep_refreshing():
        while not done:
            client.config.refresh()

    with ThreadPoolExecutor() as threads:
        refreshers = [threads.submit(keep_refreshing) for _ in range(3)]
        try:
            for user, own in [(FREE, 10), (PRO, 100)] * 15:
                client.identify(user)
                assert client.config.get("limit") in (1, own)
                assert client.wait_until_ready(30)
                assert client.config.get("limit") == own
        finally:
            done.append(True)
    assert [refresher.exception() for refresher in refreshers] == [None] * 3


def test_identifying_the_same_user_again_changes_and_sends_nothing(relay, connect):
    client = connect(user=PRO)
    client.identify({"plan": "pro", "id": "pro-1"})
    assert client.config.get("limit") == 100
    assert len(relay.seen) == 1


class Plan(enum.Enum):
    TEAM = "team"


def test_attributes_mean_at_the_edge_what_they_mean_in_python(project, connect):
    cases = [
        ({"id": uuid.UUID(int=7)}, "id", "$equals", "00000000-0000-0000-0000-000000000007", True),
        ({"id": 0}, "id", "$equals", "0", True),
        ({"id": "a&plan=pro 用户+%"}, "id", "$equals", "a&plan=pro 用户+%", True),
        ({"anon_id": "a1"}, "id", "$equals", "a1", True),
        ({"beta": False}, "beta", "$equals", False, True),
        ({"beta": True}, "beta", "$equals", 1, False),
        ({"spend": Decimal("9.50")}, "spend", "$gt", 9.25, True),
        ({"spend": 1e22}, "spend", "$gt", 10**15, True),
        ({"plan": Plan.TEAM}, "plan", "$equals", "team", True),
        ({"plan": None}, "plan", "$exists", False, True),
        ({"roles": {"admin", "editor"}}, "roles", "$contains", "editor", True),
        ({"roles": ["admin"]}, "roles", "$contains", "admin", True),
        ({"roles": ["not-admin"]}, "roles", "$contains", "admin", False),
        ({"device": {"os": {"name": "ios"}}}, "device.os.name", "$equals", "ios", True),
        ({"a.b": "literal", "a": {"b": "nested"}}, "a.b", "$equals", "literal", True),
        ({"joined": datetime(2026, 1, 2, 3, tzinfo=UTC)}, "joined", "$gt", "2026-01-02T02:59:00Z", True),
        ({"joined": date(2026, 1, 2)}, "joined", "$gt", "2026-01-01", True),
    ]
    for n, (_, field, operator, operand, _) in enumerate(cases):
        project.add(f"k{n}", False, [when(field, operator, operand, True)])
    client = connect()
    for n, (user, *_, expected) in enumerate(cases):
        assert client.for_user(user).config.get(f"k{n}") is expected, user


def test_random_users_get_the_values_and_variants_that_ofrep_and_evaluate_give(project, connect):
    names = ["plan", "a", "a.b", "a[]", "a[b]", "installed", "current_bundle_label"]
    ids = ["id", "anon_id", "distinct_id", "targetingKey"]
    values = ["", "x", "xy", 1, 1.5, True, None, [], ["xy"], ["x", 1], [None], [{"b": "x"}], {}, {"b": "x"}, {"b": []}]
    tests = [("$exists", True), ("$contains", "x"), ("$notEquals", "x"), ("$equals", "1.5"), ("$gte", 1)]
    for n, name in enumerate(names + ids):
        for m, (operator, operand) in enumerate(tests):
            project.add(f"k{n}_{m}", False, [when(name, operator, operand, True)], kind="flag")
        variants = [{"name": letter, "value": letter, "weight": 1} for letter in "abcd"]
        project.add(f"v{n}", "none", [{"bucketBy": name, "variants": variants}], kind="flag")
    client, edge, draw = connect(), BlockingApi(project.edge_url).with_key(project.key()), random.Random(1)
    for _ in range(200):
        user = {name: draw.choice(values) for name in draw.sample(names, draw.randrange(4))}
        user |= {name: draw.choice(["", "x", "u1", "u2"]) for name in draw.sample(ids, draw.randrange(3))}
        if user.get("targetingKey") and (user.get("id") or user.get("distinct_id")):
            del user["targetingKey"]  # Of two ids, each route prefers the one under its own name.
        flags = client.for_user(user).flags
        ofrep = edge.post("/ofrep/v1/evaluate/flags", {"context": user}).json["flags"]
        assert flags.get_all() == {row["key"]: row["value"] for row in ofrep if row["key"] != "limit"}, user
        for key, row in project.evaluate(user).items():
            if key != "limit":
                details = flags.details(key)
                assert (details.value, details.variant) == (row["value"], row.get("variant")), (user, key)


def test_users_that_fit_no_query_get_their_values_and_are_revalidated(project, relay, connect):
    groups = [uuid.UUID(int=n) for n in range(2000)]
    project.set("limit", 10, [when("groups", "$contains", str(groups[-1]), 100)])
    client = connect(user={"id": "u1", "groups": groups})
    assert client.config.refresh()
    assert (client.config.get("limit"), relay.statuses()) == (100, [200, 304])
    assert client.for_user({"groups": groups[-171:]}).config.get("limit") == 100


@pytest.mark.parametrize(
    "extra",
    [
        {"id": ""},
        {"id": "x" * 300},
        {"id": "u1", "anon_id": "x" * 300},
        {"id": ["u1"]},
        {"spend": math.inf, "name": b"raw", "file": "caf\udce9", "request": object(), 7: 10**400, (1, 2): 3},
        {"cart": [{"sku": 10**400, "weight": math.nan}]},
    ],
)
def test_an_odd_id_or_attribute_costs_the_user_none_of_their_other_attributes(connect, extra):
    client = connect()
    assert client.for_user(PRO | extra).config.get("limit") == 100
    client.identify(PRO | extra)
    assert client.wait_until_ready(30)
    assert client.config.get("limit") == 100


def test_an_empty_id_gives_way_to_the_anonymous_one(project, connect):
    project.set("limit", 10, [when("id", "$equals", "anon_1", 100)])
    client = connect()
    user = client.for_user({"id": "", "anon_id": "anon_1"})
    assert (user.config.get("limit"), user.track("opened"), client.flush()) == (100, True, True)
    assert project.event_counts("anon_1") == {"opened": 1}


def test_a_user_whom_the_edge_would_refuse_gets_defaults_and_holds_up_nobody(connect, caplog):
    client = connect()
    for user, token, message in [
        (PRO | {f"a{n}": n for n in range(101)}, None, "limit of 100 attributes"),
        (PRO | {"bio": "x" * 2**20}, None, "limit of 1 MiB"),
        (PRO, "not a token\n", "session_token must be"),
    ]:
        assert client.for_user(user, session_token=token).config.get("limit") == 1
        assert message in caplog.text
    assert client.for_user(PRO, session_token="").config.get("limit") == 100


def test_a_key_that_requires_a_session_works_with_one(project, connect):
    client = connect(ready=False, api_key=project.add_key(requireSession=True)["key"], user="u1")
    assert not client.config.refresh()
    client.identify(None, session_token=project.session("u1", plan="pro"))
    assert client.wait_until_ready(30)
    assert client.config.get("limit") == 100
    assert client.track("opened")
    other = client.for_user(None, session_token=project.session("u2"))
    assert (other.config.get("limit"), other.track("opened")) == (10, True)
    assert client.flush()
    assert [project.event_counts(user) for user in ("u1", "u2")] == [{"opened": 1}] * 2


def test_a_renewed_session_keeps_the_values_and_another_one_does_not(project, relay, connect):
    client = connect(session_token=project.session("u1", plan="pro"))
    relay.hang_up()
    renewed = project.session("u1", plan="pro")
    client.identify(None, session_token=renewed)
    assert client.config.get("limit") == 100
    wait_for(lambda: relay.seen[-1].headers["Authorization"] == f"Bearer {renewed}")
    client.identify(None, session_token=project.session("u2", plan="pro"))
    assert client.config.get("limit") == 1
