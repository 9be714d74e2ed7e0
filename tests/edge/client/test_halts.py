"""Halts and other changes reach the SDK long before its TTL, at little cost, and hold."""

import time

import pytest

from tests.edge.client.conftest import FREE, PRO
from tests.support.certificates import self_signed
from tests.support.http import BlockingApi
from tests.support.relay import Relay
from tests.support.waiting import wait_for
from trimtab_edge.client import Details
from trimtab_edge.serving.listener import server_tls


@pytest.fixture
def relay(served):
    with Relay(served.edge_url, prefix="/flags", streams=True) as relay:
        yield relay


@pytest.fixture
def connect(project, connect):
    """`checkout` is on, and its bundled default is on too. No test lasts as long as the TTL."""
    project.add("checkout", True, kind="flag")
    return lambda **options: connect(**{"defaults": {"checkout": True, "limit": 1}, "ttl_seconds": 3600} | options)


def is_on(values):
    return values.flags.get("checkout")


@pytest.mark.parametrize("kind", ["client", "server"])
def test_a_halt_and_a_resume_reach_the_client_its_listeners_and_its_cached_users(project, connect, kind):
    client, heard = connect(api_key=project.key(kind)), []
    client.flags.on_change(heard.append)
    assert is_on(client.for_user(PRO))
    project.halt("checkout")
    wait_for(lambda: heard == [{"checkout"}])
    assert [is_on(client), is_on(client.for_user(PRO))] == [False, False]
    project.resume("checkout")
    wait_for(lambda: is_on(client))
    assert is_on(client.for_user(PRO))


def test_a_halt_reaches_users_with_sessions_when_the_client_has_none_of_its_own(project, connect):
    client, token = connect(ready=False, api_key=project.add_key(requireSession=True)["key"]), project.session("u1")
    assert client.for_user(None, session_token=token).flags.details("checkout").source == "edge"
    project.halt("checkout")
    wait_for(lambda: not is_on(client.for_user(None, session_token=token)))
    wait_for(lambda: not is_on(client))


def test_a_halt_arrives_over_https(served, project, connect, tmp_path, monkeypatch):
    certificate, key = self_signed(tmp_path)
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    with Relay(served.edge_url, server_tls(certificate, key), streams=True) as secure:
        client = connect(endpoint=secure.url)
        project.halt("checkout")
        wait_for(lambda: not is_on(client))


def test_a_change_costs_a_handshake_only_for_users_who_come_back(project, relay, connect):
    client = connect()
    for user in (PRO, FREE):
        client.for_user(user)
    project.set("limit", 20)
    wait_for(lambda: client.config.get("limit") == 20)
    assert [client.for_user(PRO).config.get("limit") for _ in range(5)] == [20] * 5
    assert [len(relay.asked(user["id"])) for user in (PRO, FREE)] == [2, 1]


def test_a_change_of_segment_members_costs_no_handshake(project, relay, connect):
    rules = {"operator": "AND", "conditions": [{"field": "plan", "op": "eq", "value": "pro"}]}
    segment = project.admin.post(project.segments, {"name": "pros", "source": "profile", "rules": rules}).data
    project.set("limit", 10, [{"if": {"$segment": segment["id"]}, "value": 100}])
    client, backend = connect(), BlockingApi(project.edge_url).with_key(project.key("server"))
    client.for_user(FREE)
    backend.post("/api/v1/people", {"distinct_id": "joiner", "properties": {"plan": "pro"}})
    wait_for(lambda: b"cohort" in backend.get("/api/v1/handshake", distinct_id="joiner").body)
    time.sleep(0.6)  # The edge looks for changes four times a second.
    client.for_user(FREE)
    assert len(relay.asked("free-1")) == 1


def test_an_answer_from_an_edge_that_lags_behind_the_event_is_asked_for_again(project, relay, connect):
    client, kept = connect(), []
    relay.intercept = lambda _exchange, forward: kept.append(forward()) or kept[0]
    assert client.config.refresh()
    project.halt("checkout")
    wait_for(lambda: len(kept) >= 3)
    assert is_on(client)
    relay.mend()
    wait_for(lambda: not is_on(client))


def test_a_halt_that_came_while_the_stream_was_broken_arrives_when_it_is_back(project, relay, connect):
    client = connect()
    relay.streams = False
    relay.drop_connections()
    project.halt("checkout")
    relay.streams = True
    wait_for(lambda: not is_on(client))


def test_a_stream_that_stays_unavailable_is_logged_and_polling_brings_the_halt(
    project, relay, connect, caplog, monkeypatch
):
    monkeypatch.setattr("trimtab_edge.client.stream._WARN_AFTER_SECONDS", 0)
    relay.streams = False
    client = connect(ttl_seconds=0.05)
    project.halt("checkout")
    warning = "stream is unavailable, so changes and halts arrive only after the TTL: the response has the status 404"
    wait_for(lambda: not is_on(client) and warning in caplog.text)


def test_without_streaming_a_halt_waits_for_a_refresh_and_then_reaches_every_user(project, relay, connect):
    client = connect(streaming=False)
    assert is_on(client.for_user(PRO))
    project.halt("checkout")
    time.sleep(0.6)
    assert is_on(client)
    assert client.config.refresh()
    assert [is_on(client), is_on(client.for_user(PRO))] == [False, False]


def test_in_an_outage_a_known_halt_holds_for_cached_new_and_refused_users(project, relay, connect):
    client = connect()
    client.for_user(PRO)
    project.halt("checkout")
    wait_for(lambda: not is_on(client))
    relay.hang_up()
    client.identify("another")
    users = [client, client.for_user(PRO), client.for_user("new"), client.for_user(None, session_token="bad")]
    assert [user.flags.get_all() for user in users] == [{"checkout": False}] * 4


@pytest.mark.parametrize("past_the_quota", [False, True])
def test_after_a_restart_offline_a_halt_holds_for_every_user(project, relay, connect, tmp_path, past_the_quota):
    connect(user=FREE, cache_dir=tmp_path).close()
    if past_the_quota:
        project.set_quota(1)
    with connect(user=PRO, cache_dir=tmp_path) as client:
        project.halt("checkout")
        wait_for(lambda: not is_on(client))
        assert (client.config.details("limit").reason == "quota_exceeded") == past_the_quota
    relay.hang_up()
    for user in (PRO, FREE, "new"):
        client = connect(ready=False, user=user, cache_dir=tmp_path)
        assert client.flags.details("checkout") == Details(False, "halted", "cache", 1)
        assert not is_on(client.for_user("other"))


@pytest.mark.parametrize("past_the_quota", [False, True])
def test_a_resume_ends_the_halt_in_the_cache_too(project, relay, connect, tmp_path, past_the_quota):
    project.halt("checkout")
    with connect(cache_dir=tmp_path) as client:
        if past_the_quota:
            project.set_quota(1)
        project.resume("checkout")
        wait_for(lambda: is_on(client))
    relay.hang_up()
    assert is_on(connect(ready=False, cache_dir=tmp_path))
