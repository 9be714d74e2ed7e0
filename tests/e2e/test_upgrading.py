"""What the first release left in a database, as today's core treats it, and that release's edge behind today's core."""

import pytest

from tests.releases.installation import Installation, unpack_source
from tests.support.processes import CoreProcess, free_port
from tests.support.stack import all_of


@pytest.fixture
def first_release(processes, tmp_path):
    return Installation(processes, unpack_source("0fcdc22", tmp_path / "release"))


@pytest.fixture
def old_core(first_release, processes, tmp_path):
    data, port = tmp_path / "data", free_port()
    command = first_release.command("core", "--data", data, "--port", port)
    return processes.start(command, port, data, kind=CoreProcess, env=first_release.env).wait_until_ready().sign_in()


def upgraded(processes, old_core):
    old_core.stop()
    return processes.core(data=old_core.data)


def forward(core, key, route, **body):
    """A client's write, as an edge hands it to the core."""
    return core.api.with_token(core.edge_token).with_key(key).post(f"/edge/v1/forward/api/v1/{route}", body).status


def new_key(core, env, kind="client"):
    return core.admin.post(f"{env}/keys", {"kind": kind, "allowProfileWrites": True}).data["key"]


def test_old_profiles_that_only_a_backend_can_have_written_are_identified(processes, old_core):
    old, dev_writer = old_core, new_key(old_core, old_core.dev)
    for user_id in ("account", "anon_1"):
        forward(old, old.server_key, "people", distinct_id=user_id, properties={"plan": "pro"})
    forward(old, old.client_key, "track", distinct_id="device", event_name="visit")
    for user_id in ("device", "replaced"):
        forward(old, dev_writer, "people", distinct_id=user_id, properties={"source": "ad"})
    old.admin.put(f"{old.dev}/users/replaced", {"properties": {}})
    old.admin.post(f"{old.dev}/users/import", {"users": [{"id": "imported"}]})

    core = upgraded(processes, old)

    def merging(key, *ids):
        return [forward(core, key, "alias", alias_id=alias_id, distinct_id="u") for alias_id in ids]

    assert merging(new_key(core, core.prod), "account", "anon_1", "device") == [403, 200, 200]
    assert merging(dev_writer, "replaced", "imported", "device") == [403, 403, 200]


def test_an_old_edge_gives_an_alias_the_segments_of_its_user(processes, first_release):
    core = processes.core()
    buyers = core.admin.post(core.segments, {"name": "buyers", "rules": all_of(("events.buy.count", "gte", 1))}).data
    core.admin.post("/admin/config", {"key": "k", "value": 0, "conditions": [{"segment_id": buyers["id"], "value": 1}]})
    forward(core, core.server_key, "track", distinct_id="u1", event_name="buy")
    forward(core, core.server_key, "alias", alias_id="in_snapshot", distinct_id="u1")
    app = first_release.edge(core.url, core.edge_token).api.with_key(core.client_key)
    forward(core, core.server_key, "alias", alias_id="in_delta", distinct_id="u1")
    core.admin.post(f"{core.prod}/keys", {"kind": "client"}, wait="fleet")

    def value(user_id):
        return app.get("/api/v1/handshake", distinct_id=user_id).json["modules"]["config"]["values"]["k"]["value"]

    assert [value(user_id) for user_id in ("in_snapshot", "in_delta", "stranger")] == [1, 1, 0]
