import math

import pytest

from tests.edge.client.conftest import PRO
from trimtab_edge.client import Client, Details


def test_every_type_arrives_as_it_was_saved(project, connect):
    values = {"text": "héllo", "big": 2**63 - 1, "ratio": 0.5, "on": True, "tree": {"a": [1]}, "nothing": None}
    for key, value in values.items():
        project.add(key, value)
    project.add("checkout", True, kind="flag")
    client = connect(user=PRO)
    assert client.config.get_all() == values | {"limit": 100}
    assert client.flags.get_all() == {"checkout": True}
    assert (client.flags.get("checkout"), client.config.get("checkout")) == (True, None)


def test_details_give_the_reason_version_and_variant(project, connect):
    project.add("hero", "a", [{"variants": [{"name": "treatment", "weight": 1, "value": "b"}]}])
    client = connect(user="u1")
    assert client.config.details("hero") == Details("b", "variant_assigned", "edge", 1, "treatment")
    assert client.config.details("limit") == Details(10, "no_rule", "edge", 1)
    assert client.config.details("missing", 5) == Details(5, "not_found", "default")


def test_defaults_answer_while_the_first_handshake_is_under_way(relay, connect):
    relay.hold()
    client = connect(ready=False, defaults={"limit": 1, "checkout": False})
    assert client.config.details("limit") == Details(1, "not_ready", "default")
    assert client.flags.get_all() == {"checkout": False}
    assert not client.wait_until_ready(0.01)
    relay.release()
    assert client.wait_until_ready(30)
    assert client.config.get("limit") == 10


def test_reads_send_nothing(relay, connect):
    client = connect()
    assert {client.config.get("limit") for _ in range(1000)} == {10}
    assert client.flags.get_all() == {}
    assert len(relay.seen) == 1


def test_past_the_quota_defaults_answer_until_it_is_raised(project, connect):
    project.set_quota(1)
    client = connect()
    assert client.config.get("limit") == 10
    assert client.config.refresh()
    assert client.config.details("limit") == Details(1, "quota_exceeded", "default")
    project.set_quota(100)
    assert client.config.refresh()
    assert client.config.get("limit") == 10


def test_a_default_fixes_the_type(project, connect):
    wrong = object()
    cases = [
        (True, 7, wrong),
        (1, False, wrong),
        (True, 0.5, wrong),
        ("10", 7, wrong),
        (10, "ten", wrong),
        (2.5, 7, wrong),
        (None, {"a": 1}, wrong),
        ([1], {"a": 1}, wrong),
        (3.0, 7, 3),
        (3, 0.5, 3.0),
        ([1], (2,), [1]),
        (False, True, False),
    ]
    for n, (served, _, _) in enumerate(cases):
        project.add(f"k{n}", served, type="json")
    bundled = connect(defaults={f"k{n}": default for n, (_, default, _) in enumerate(cases)})
    plain = connect()
    for n, (_, default, expected) in enumerate(cases):
        outcome = (default, "type_mismatch") if expected is wrong else (expected, "no_rule")
        for details in (bundled.config.details(f"k{n}"), plain.config.details(f"k{n}", default)):
            assert repr((details.value, details.reason)) == repr(outcome)
        assert repr(bundled.config.get_all()[f"k{n}"]) == repr(outcome[0])


def test_a_type_mismatch_is_logged_once(connect, caplog):
    client = connect(defaults={"limit": "many"})
    assert [client.config.get("limit") for _ in range(3)] == ["many"] * 3
    assert caplog.text.count("The default for 'limit' is used: its type is str, but the edge returned int") == 1


def test_changing_a_value_changes_nobody_elses(project, connect):
    project.add("tree", {"tags": ["a"]})
    defaults = {"unserved": {"tags": ["b"]}}
    client = connect(defaults=defaults)
    defaults["unserved"]["tags"].clear()
    for key in ("tree", "unserved"):
        client.config.get(key)["tags"].clear()
        client.config.get_all()[key]["tags"].clear()
    assert client.config.get_all() == {"limit": 10, "tree": {"tags": ["a"]}, "unserved": {"tags": ["b"]}}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"api_key": None}, "api_key must be"),
        ({"api_key": "sk_live_secret\n"}, "api_key must be"),
        ({"endpoint": "127.0.0.1:8701"}, "endpoint must be"),
        ({"endpoint": "http://me:secret@127.0.0.1"}, "endpoint must be"),
        ({"ttl_seconds": 0}, "ttl_seconds must be"),
        ({"timeout_seconds": math.nan}, "timeout_seconds must be"),
        ({"max_users": -1}, "max_users must be"),
        ({"defaults": {"tags": {1}}}, "default for 'tags' must be a JSON value"),
        ({"session_token": "secret"}, "session_token must be"),
    ],
)
def test_a_bad_argument_is_named_and_no_secret_is_shown(relay, options, message):
    with pytest.raises((ValueError, TypeError), match=message) as raised:
        Client(**{"api_key": "sk_live_secret", "endpoint": relay.url} | options)
    assert "secret" not in str(raised.value)
