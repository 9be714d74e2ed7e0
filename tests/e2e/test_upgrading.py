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


def test_old_audit_rows_are_found_by_the_keys_and_environments_that_they_changed(processes, old_core):
    old = old_core

    def apply(*keys, staging=1):
        states = {"staging": {"defaultValue": staging}}
        items = [{"key": key, "type": "int", "defaultValue": 1, "environments": states} for key in keys]
        document = {"version": 1, "environments": [{"key": "staging"}], "items": items}
        assert old.admin.post(f"{old.project}/apply", document, prune="true").status == 200
        return old.admin.get(f"{old.project}/environments").data[-1]["id"]

    apply("kept", "pruned")
    first_staging = apply("kept", staging=2)
    old.admin.delete(f"/api/v1/envs/{first_staging}")
    second_staging = apply("kept", staging=3)
    gone = old.admin.post(f"{old.org}/projects", {"name": "gone"}).data["id"]
    for key in ("lost", "deleted"):
        old.admin.post(f"/api/v1/projects/{gone}/flags", {"key": key, "type": "boolean", "defaultValue": True})
    old.admin.delete(f"/api/v1/projects/{gone}/flags/deleted")
    old.admin.delete(f"{old.org}/projects/{gone}")

    core = upgraded(processes, old)

    def rows(**query):
        return core.admin.get(f"{core.org}/audit-log", **query).data

    assert [c["action"] for row in rows(key="pruned") for c in row["after"]["changes"]] == ["delete", "create"]
    for env_id, value in ((first_staging, 2), (second_staging, 3)):
        (row,) = rows(key="kept", envId=env_id)
        assert [change["after"] for change in row["after"]["changes"]] == [{"defaultValue": value}]
    assert [row["action"] for row in rows(key="lost")] == ["project.delete", "flag.create"]
    assert [row["action"] for row in rows(key="deleted")] == ["flag.delete", "flag.create"]


def test_a_proposal_whose_item_was_deleted_is_cancelled_when_the_core_starts(processes, old_core):
    old = old_core
    token = old.admin.post(f"{old.org}/tokens", {"name": "t", "scopes": ["admin:*"], "requiresApproval": True})
    for key in ("kept", "deleted"):
        old.admin.post("/admin/config", {"key": key, "value": 1})
        old.api.with_token(token.data["token"]).put(f"{old.prod}/configs/{key}/state", {"defaultValue": 2})
    old.admin.delete("/admin/config/deleted")

    core = upgraded(processes, old)
    statuses = {row["key"]: row["status"] for row in core.admin.get("/api/v1/proposals").data}
    assert statuses == {"kept": "pending", "deleted": "cancelled"}
    (row,) = core.admin.get(f"{core.org}/audit-log", action="proposal.cancel").data
    assert (row["actor"]["type"], row["after"]["reason"]) == ("system", "item_deleted")


def test_old_names_that_look_the_same_can_be_edited_exported_and_applied(processes, old_core):
    old, places = old_core, []
    for name in ("beta", "beta "):
        places.append(old.admin.post(old.segments, {"name": name, "rules": all_of()}).headers["Location"])
        places.append(old.admin.post(f"{old.org}/projects", {"name": name}).headers["Location"])
    document = old.admin.get(f"{old.project}/export").data

    core = upgraded(processes, old)
    for place in places:
        edit = {"name": core.admin.get(place).data["name"], "description": "Edited"}
        assert core.admin.patch(place, edit).status == 200
    assert core.admin.post(f"{core.project}/apply", document).data["summary"]["update"] == 2
    empty = core.admin.post(f"{core.org}/projects", {"name": "empty"}).data["id"]
    assert core.admin.post(f"/api/v1/projects/{empty}/apply", document).data["summary"]["create"] == 2
