"""What users stored with a release opens whole with today's code."""

import json
import queue
import threading
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from standardwebhooks import Webhook

from tests.releases import archives, reads, sample, seeded
from tests.releases.installation import Installation
from tests.support.processes import free_port


@pytest.fixture
def today(release, processes):
    return Installation(processes, now=release.answers["madeAt"] + 10)


@pytest.fixture
def receiver():
    """A webhook's receiver. Its `deliveries` are pairs of headers and body."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.deliveries.put((self.headers, self.rfile.read(int(self.headers["Content-Length"])).decode()))
            self.send_response(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.deliveries = queue.Queue()
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        yield server
        server.shutdown()


def narrowed(actual, recorded):
    """`actual` without the fields that were added after `recorded`."""
    if isinstance(actual, dict) and isinstance(recorded, dict):
        return {name: narrowed(value, recorded[name]) for name, value in actual.items() if name in recorded}
    if isinstance(actual, list) and isinstance(recorded, list) and len(actual) == len(recorded):
        return [narrowed(*pair) for pair in zip(actual, recorded, strict=True)]
    return actual


def assert_same(actual, recorded):
    """Compares as JSON, because Python takes true for 1."""
    spell = json.JSONEncoder(indent=1, sort_keys=True).encode
    assert spell(narrowed(actual, recorded)) == spell(recorded)


def unused_address():
    return f"http://127.0.0.1:{free_port()}"


@pytest.mark.parametrize("fixture", ["data", "backup"])
def test_a_core_serves_all_that_the_release_stored(release, today, tmp_path, receiver, fixture):
    data, tenant, secrets = tmp_path / "data", release.tenant, release.answers["secrets"]
    if fixture == "data":
        archives.write_folder(data, release.files("data"))
    else:
        archives.write_zip(tmp_path / "backup.zip", release.files("backup"))
        today.run("restore", tmp_path / "backup.zip", "--data", data)
    core = today.core(data, "--allow-private-webhooks")
    admin = core.api.with_token(tenant.admin_token)

    recorded = {name[4:]: answer for name, answer in release.answers.items() if name.startswith("GET ")}
    assert_same({path: admin.get(path).data for path in recorded}, recorded)
    edge = today.edge(core.url, tenant.edge_token)
    assert_same(reads.edge_answers(edge.api, tenant, secrets), release.answers["edge"])

    # Hashed and encrypted things show only when they are used.
    assert core.api.post("/api/login", {"email": sample.OWNER, "password": seeded.password()}).status == 200
    assert core.api.with_token(secrets["gatedToken"]).get(f"{tenant.prod}/configs/greeting").status == 200
    assert admin.post(f"{tenant.prod}/keys", **sample.IDEMPOTENT_WRITE).data["key"] == secrets["webKey"]
    (webhook,) = recorded[f"{tenant.org}/webhooks"]
    address = f"http://127.0.0.1:{receiver.server_port}"
    assert admin.patch(f"{tenant.org}/webhooks/{webhook['id']}", {"url": address, "enabled": True}).status == 200
    headers, body = receiver.deliveries.get(timeout=60)
    sent_at = datetime.fromtimestamp(int(headers["webhook-timestamp"]), UTC)
    assert headers["webhook-signature"] == Webhook(secrets["webhook"]).sign(headers["webhook-id"], sent_at, body)
    assert json.loads(body)["data"]["key"] == "gone"

    (proposal,) = recorded["/api/v1/proposals"]
    assert admin.post(f"/api/v1/proposals/{proposal['id']}/apply", wait="fleet").status == 200
    assert edge.api.with_key(tenant.client_key).get("/client/config").data["greeting"] == "Hello"


def test_an_edge_starts_from_the_releases_cache_with_the_core_down(release, today, tmp_path):
    archives.write_folder(tmp_path / "cache", release.files("edge-cache"))
    edge = today.edge(unused_address(), release.tenant.edge_token, "--cache-dir", tmp_path / "cache")
    assert_same(reads.edge_answers(edge.api, release.tenant, release.answers["secrets"]), release.answers["edge"])


def test_the_sdk_starts_from_the_releases_cache_with_the_edge_down(release, today, tmp_path):
    archives.write_folder(tmp_path / "cache", release.files("sdk-cache"))
    values = reads.sdk_values(today, unused_address(), release.tenant.client_key, tmp_path / "cache", online=False)
    assert values == release.answers["sdk"]


def test_the_releases_document_makes_a_copy_of_its_project(release, today, processes):
    core = processes.core()
    apply = ["apply", release.folder / "project.yaml", "--core", core.url, "--token", core.admin_token, "--json"]
    assert json.loads(today.run(*apply, "--yes"))["applied"]
    assert_same(core.admin.get(f"{core.project}/export").data, release.answers[f"GET {release.tenant.project}/export"])
    assert json.loads(today.run(*apply, "--dry-run"))["changes"] == []


def test_no_fixture_holds_a_key_or_a_secret(release):
    stored = archives.files_in(release.folder)
    contents = [*stored.values()]
    for name in filter(lambda name: name.endswith(".zip"), stored):
        contents += archives.files_in(release.folder / name).values()
    secrets = [
        "PRIVATE KEY",
        release.tenant.admin_token,
        release.tenant.server_key,
        release.answers["secrets"]["webhook"],
    ]
    assert [secret for secret in secrets if any(secret.encode() in content for content in contents)] == []
