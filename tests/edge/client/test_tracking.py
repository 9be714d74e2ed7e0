import math

import pytest

from tests.support.waiting import wait_for


def test_an_event_is_sent_in_the_background_as_it_was_when_tracked(project, connect):
    client, properties = connect(user="u1"), {"items": ["é"]}
    assert client.track("purchase", properties)
    properties["items"].clear()
    client.identify("u2")
    wait_for(lambda: project.event_counts("u1"))
    assert [(e["name"], e["properties"]) for e in project.profile("u1")["events"]] == [("purchase", {"items": ["é"]})]


def test_close_sends_all_that_waits_in_batches(project, relay, connect):
    client = connect(user="u1")
    relay.hold()
    assert all(client.track("tick") for _ in range(2100))
    relay.release()
    client.close()
    assert project.event_counts("u1") == {"tick": 2100}
    assert len(relay.asked("batch")) <= 4
    assert not client.track("late")


def test_a_batch_whose_answer_was_lost_is_sent_again_and_counts_once(project, relay, connect):
    client = connect(user="u1")
    relay.intercept = lambda _exchange, forward: forward() and None
    client.track("purchase")
    assert not client.flush()
    relay.mend()
    assert client.flush()
    assert relay.statuses("batch").count(200) >= 2
    assert project.event_counts("u1") == {"purchase": 1}


def test_events_wait_out_an_outage(project, relay, connect):
    client = connect(user="u1")
    relay.answer(429, {"Retry-After": "1"})
    client.track("purchase")
    wait_for(lambda: relay.asked("batch"))
    relay.mend()
    assert wait_for(lambda: project.event_counts("u1")) == {"purchase": 1}


def test_a_full_queue_drops_new_events_and_says_so_once(relay, connect, caplog):
    client = connect(user="u1")
    relay.answer(503)
    taken = [client.track("big", {"text": "x" * 60_000}) for _ in range(150)]
    assert taken == [True] * 139 + [False] * 11
    assert caplog.text.count("too many are waiting") == 1
    client.close()
    assert "139 tracked events were not sent" in caplog.text


def test_an_event_that_the_core_turns_down_holds_up_no_other(project, connect, caplog):
    client, deep = connect(user="u1"), {}
    for _ in range(40):
        deep = {"in": deep}
    client.track("deep", deep)
    client.track("plain")
    client.flush()
    assert project.event_counts("u1") == {"plain": 1}
    assert "1 tracked events were turned down" in caplog.text


def test_events_under_a_revoked_key_are_dropped(project, relay, connect, caplog):
    key = project.add_key()
    client = connect(api_key=key["key"], user="u1")
    project.revoke(key)
    client.track("purchase")
    client.close()
    assert relay.statuses("batch") == [401]
    assert "turned down and are dropped: the edge answered 401" in caplog.text


def test_an_event_that_cannot_be_sent_raises_at_once(connect):
    client = connect()
    with pytest.raises(ValueError, match="needs a user with an id"):
        client.track("purchase")
    client.identify("u1")
    for arguments, message in [
        (("",), "name must be text"),
        (("purchase", {"amount": math.nan}), "not JSON compliant"),
        (("purchase", {"tags": {1}}), "not JSON serializable"),
        (("purchase", {"text": "x" * 70_000}), "limit of 64 KiB"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            client.track(*arguments)
