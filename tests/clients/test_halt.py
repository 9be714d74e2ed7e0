"""A halt reaches every app, although each app's own default would leave the feature on."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.clients.providers import PROVIDERS
from tests.support.app_servers import APP_SERVERS
from tests.support.documented_proxy import start_documented_proxy
from tests.support.http import BlockingApi
from tests.support.waiting import wait_for

FLAG = "checkout"


def from_routes(app):
    """`/client/config` is left out, because it holds no flags."""
    context = {"context": {"targetingKey": "u1"}}
    handshakes = {"GET": app.get("/api/v1/handshake", distinct_id="u1"), "POST": app.post("/api/v1/handshake", {})}
    flags = {f"handshake by {method}": reply.json["modules"]["switch"]["flags"] for method, reply in handshakes.items()}
    return {name: found.get(FLAG, {"value": True})["value"] for name, found in flags.items()} | {
        "OFREP bulk": app.post("/ofrep/v1/evaluate/flags", context).json["flags"][0]["value"],
        "OFREP single": app.post(f"/ofrep/v1/evaluate/flags/{FLAG}", context).json["value"],
    }


def from_providers(url, key):
    return {str(provider): provider.value(url, key, FLAG, True, {"targetingKey": "u1"}) for provider in PROVIDERS}


def from_apps(apps, user):
    return {(name, who): app.flags(who)[FLAG] for name, app in apps.items() for who in (None, user)}


def still_on(values):
    return [name for name, value in values.items() if value is not False]


@pytest.mark.timeout(400)
def test_a_halt_reaches_every_route_and_every_client(processes, tmp_path):
    core = processes.core()
    edge = processes.edge(core, "--cache-dir", tmp_path / "edge-cache")
    url, key = start_documented_proxy(processes, core.url, edge.url).url + "/rc", core.client_key
    flag = {"key": FLAG, "type": "boolean", "defaultValue": True, "rules": [{"rolloutPercent": 50, "value": True}]}
    assert core.admin.post(f"{core.project}/flags", flag, wait="fleet").status == 201

    def start_apps(cache):
        # With so long a TTL, only a change event can bring the halt to a running app in time.
        return {
            server.__name__: server(
                processes, url, key, {FLAG: True}, cache_dir=tmp_path / cache / server.__name__, ttl_seconds=3600
            )
            for server in APP_SERVERS
        }

    def stop(apps):
        with ThreadPoolExecutor() as pool:
            list(pool.map(lambda app: app.stop(), apps.values()))

    def assert_halted_everywhere(apps, user):
        assert still_on(from_routes(BlockingApi(edge.url).with_key(key)) | from_providers(url, key)) == []
        wait_for(lambda: not still_on(from_apps(apps, user)), 30)

    apps = start_apps("first")
    assert set((from_routes(edge.app) | from_apps(apps, "u1")).values()) == {True}
    assert core.admin.post(f"{core.prod}/flags/{FLAG}/halt", wait="fleet").status == 200
    assert_halted_everywhere(apps, "u1")
    assert core.admin.post(f"{core.prod}/evaluate", {}).data[FLAG]["value"] is False
    stop(apps)

    # Past the quota, for apps that have never had an answer.
    assert core.admin.patch(f"{core.org}/projects/{core.project_id}", {"handshakeQuota": 0}, wait="fleet").status == 200
    assert edge.app.get("/api/v1/handshake").json["modules"]["switch"]["reason"] == "quota_exceeded"
    apps = start_apps("second")
    assert_halted_everywhere(apps, "u2")

    # After the edge restarts from its cache, with the core down.
    core.stop()
    edge.kill()
    edge.start().wait_until_ready()
    assert_halted_everywhere(apps, "u3")
    stop(apps)

    # After each SDK restarts from its cache, with the edge down too.
    edge.kill()
    for cache in ("first", "second"):
        apps = start_apps(cache)
        assert still_on(from_apps(apps, "u4")) == []
        stop(apps)
