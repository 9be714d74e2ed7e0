import gzip
import time
from email.utils import formatdate
from itertools import pairwise

import pytest

from tests.support.relay import Relay
from tests.support.waiting import wait_for


def test_refresh_skips_the_ttl_and_values_stay_after_a_304(project, relay, connect):
    client = connect(ttl_seconds=3600)
    assert client.config.refresh()
    assert client.config.get("limit") == 10
    project.set("limit", 20)
    assert client.flags.refresh()
    assert client.config.get("limit") == 20
    assert relay.statuses() == [200, 304, 200]
    assert len({exchange.port for exchange in relay.seen}) == 1


def test_a_change_arrives_in_the_background_and_not_before_the_ttl(project, relay, connect):
    client = connect(ttl_seconds=0.05)
    wait_for(lambda: 304 in relay.statuses())
    project.set("limit", 20)
    wait_for(lambda: client.config.get("limit") == 20)
    assert min(later.at - earlier.at for earlier, later in pairwise(relay.seen)) >= 0.04


@pytest.mark.parametrize(
    "fault",
    [
        Relay.hang_up,
        lambda relay: relay.answer(500),
        lambda relay: relay.answer(502, body=b"<html>"),
        lambda relay: relay.answer(200, {"ETag": '"portal"'}, b"<html>Log in to the Wi-Fi"),
        lambda relay: relay.answer(200, body=b'{"modules": {"config": {"values": {"limit": 5}}}}'),
        lambda relay: relay.answer(200, {"Content-Encoding": "gzip"}, b"not gzip"),
        lambda relay: relay.answer(200, {"Content-Encoding": "gzip"}, gzip.compress(b"[" * 100_000)),
    ],
)
def test_after_the_ttl_a_failing_edge_leaves_the_last_values(project, relay, connect, caplog, fault):
    client = connect(ttl_seconds=0.02)
    fault(relay)
    wait_for(lambda: "so the last values are used" in caplog.text)
    assert not client.config.refresh()
    assert client.config.get("limit") == 10
    relay.mend()
    project.set("limit", 20)
    assert client.config.refresh()
    assert client.config.get("limit") == 20


def test_an_edge_that_is_gone_leaves_the_last_values(relay, connect):
    client = connect()
    relay.server_close()
    assert not client.config.refresh()
    assert client.config.get("limit") == 10


def test_a_silent_edge_is_given_up_on(relay, connect, caplog):
    relay.hold()
    client = connect(ready=False, timeout_seconds=0.05)
    assert not client.config.refresh()
    assert "timed out" in caplog.text


@pytest.mark.parametrize("spell", [lambda: "1", lambda: formatdate(time.time() + 2.5, usegmt=True)])
def test_the_background_waits_as_long_as_retry_after_says(relay, connect, spell):
    relay.answer(503, {"Retry-After": spell()})
    client = connect(ready=False, ttl_seconds=0.01)
    wait_for(lambda: relay.seen)
    relay.mend()
    assert client.wait_until_ready(30)
    assert relay.seen[1].at - relay.seen[0].at >= 1


def test_a_connection_that_was_closed_while_idle_costs_no_failure(relay, connect):
    client = connect()
    relay.drop_connections()
    assert client.config.refresh()


def test_a_revoked_key_leaves_the_last_values_and_is_logged_once(project, connect, caplog):
    key = project.add_key()
    client = connect(api_key=key["key"])
    project.revoke(key)
    assert [client.config.refresh(), client.config.refresh()] == [False, False]
    assert client.config.get("limit") == 10
    assert caplog.text.count("answered 401") == 1
    assert "revoked" in caplog.text
    assert key["key"] not in caplog.text


def test_a_redirect_is_not_followed(served, relay, connect, caplog):
    with Relay(served.edge_url) as elsewhere:
        relay.answer(307, {"Location": f"{elsewhere.url}/api/v1/handshake"})
        assert not connect(ready=False).config.refresh()
        assert elsewhere.seen == []
    assert "redirects are not followed" in caplog.text


def test_an_endpoint_may_have_a_path(served, connect):
    with Relay(served.edge_url, prefix="/flags") as proxy:
        assert connect(endpoint=f"{proxy.url}/").config.get("limit") == 10
        assert proxy.seen[0].target.startswith("/flags/api/v1/handshake?")


def test_a_closed_client_keeps_its_values_and_asks_no_more(relay, connect):
    client = connect()
    client.close()
    client.close()
    assert not client.config.refresh()
    assert client.for_user("u2").config.get("limit") == 1
    assert client.config.get("limit") == 10
    assert len(relay.seen) == 1


def test_listeners_hear_of_the_keys_whose_values_changed(project, connect):
    project.add("loose", 1, type="json")
    project.add("checkout", False, kind="flag")
    client, configs, flags = connect(), [], []
    unsubscribe = client.config.on_change(configs.append)
    client.flags.on_change(flags.append)

    project.set("limit", 10)
    project.set("loose", True)
    client.config.refresh()
    client.config.refresh()
    assert (configs, flags) == ([{"loose"}], [])

    unsubscribe()
    project.set("limit", 20)
    project.set("checkout", True, kind="flag")
    client.config.refresh()
    assert (configs, flags) == ([{"loose"}], [{"checkout"}])


def test_a_listener_that_raises_stops_neither_the_others_nor_the_refreshing(project, connect, caplog):
    client, heard = connect(ttl_seconds=0.02), []
    client.config.on_change(lambda _keys: 1 / 0)
    client.config.on_change(lambda _keys: heard.append(client.config.get("limit")))
    project.set("limit", 20)
    wait_for(lambda: heard == [20])
    project.set("limit", 30)
    wait_for(lambda: heard == [20, 30])
    assert "ZeroDivisionError" in caplog.text


def test_a_listener_may_call_the_client(project, connect):
    client, heard = connect(ttl_seconds=0.02), []
    client.config.on_change(lambda _keys: heard.append((client.config.refresh(), client.close())))
    project.set("limit", 20)
    assert wait_for(lambda: heard) == [(True, None)]
