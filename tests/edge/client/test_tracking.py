import enum
import math
import uuid
from datetime import UTC, datetime
from decimal import Decimal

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
    assert caplog.text.count("the queue is full") == 1
    client.close()
    assert "139 tracked events were not sent" in caplog.text


def test_an_event_that_the_core_turns_down_is_logged_and_holds_up_no_other(project, relay, connect, caplog):
    client = connect(user="u1")
    relay.answer(200, body=b'{"accepted": 0, "rejected": [{"index": 0, "error": {"message": "no"}}]}')
    client.track("refused")
    client.flush()
    relay.mend()
    client.track("plain")
    assert client.flush()
    assert project.event_counts("u1") == {"plain": 1}
    assert "1 tracked events were rejected by the edge" in caplog.text


def test_events_under_a_revoked_key_are_dropped(project, relay, connect, caplog):
    key = project.add_key()
    client = connect(api_key=key["key"], user="u1")
    project.revoke(key)
    client.track("purchase")
    client.close()
    assert relay.statuses("batch") == [401]
    assert "rejected by the edge and are dropped: the edge answered 401" in caplog.text


class Step(enum.Enum):
    PAID = "paid"


class Unprintable:
    def __str__(self):
        raise RuntimeError("no text")


def test_properties_are_converted_as_attributes_are(project, connect):
    client, order = connect(), uuid.uuid4()
    properties = {
        "order": order,
        "at": datetime(2026, 1, 2, tzinfo=UTC),
        "lines": ({"price": Decimal("9.50"), "tags": {"b", "a"}}, None),
        "counts": {order: 2**70, Step.PAID: range(2), 7: 1.5},
        "file": "caf\udce9",
    }
    assert client.for_user(order).track(Step.PAID, properties)
    assert client.flush()
    (event,) = project.profile(order)["events"]
    assert event["name"] == "paid"
    assert event["properties"] == {
        "order": str(order),
        "at": "2026-01-02 00:00:00+00:00",
        "lines": [{"price": "9.50", "tags": ["a", "b"]}, None],
        "counts": {str(order): str(2**70), "paid": [0, 1], "7": 1.5},
        "file": "caf?",
    }


def test_an_event_that_cannot_be_sent_is_logged_and_gives_false(project, connect, caplog):
    client, cycle = connect(user="u1"), {}
    cycle["left"] = cycle["right"] = cycle
    for track, arguments, message in [
        (client.for_user(None).track, ("purchase",), "needs a user with an id"),
        (client.for_user("x" * 257).track, ("purchase",), "id of 1 to 256 characters"),
        (client.track, ("",), "name must be text"),
        (client.track, (None,), "name must be text"),
        (client.track, ("purchase", 5), "not iterable"),
        (client.track, ("purchase", {"amount": math.nan}), "not a finite number"),
        (client.track, ("purchase", {"raw": b"x"}), "type bytes cannot be sent"),
        (client.track, ("purchase", {"thing": [object()]}), "type object cannot be sent"),
        (client.track, ("purchase", {"thing": Unprintable()}), "no text"),
        (client.track, ("purchase", cycle), "limit of 32 levels"),
        (client.track, ("purchase", {"text": "x" * 70_000}), "limit of 64 KiB"),
    ]:
        caplog.clear()
        assert track(*arguments) is False
        assert message in caplog.text
    assert client.track("plain") and client.flush()
    assert project.event_counts("u1") == {"plain": 1}
