"""`trimtab key`, with `trimtab edges` and `trimtab usage`."""

import json

from tests.core.cli.conftest import invoke
from tests.support.waiting import wait_for


def test_a_new_key_works_at_the_edge_is_counted_and_ends_when_revoked(core):
    def run(*arguments):
        return invoke(*arguments, "--data", core.data).stdout

    app = core.app.with_key(run("key", "create", "client", "--name", "Web").strip())
    wait_for(lambda: app.get("/api/v1/handshake").status == 200)
    wait_for(lambda: json.loads(run("usage", "--json"))["handshakes"] == 1)
    assert "production   handshake" in run("usage").replace("/api/v1/", "")
    assert "Web" in run("key", "list")
    (edge,) = json.loads(run("edges", "--json"))
    assert edge["name"] in run("edges")
    run("key", "revoke", "Web", "--yes")
    wait_for(lambda: app.get("/client/config").status == 401)


def test_key_list_warns_of_operations_that_a_keys_batches_lose(core, cli):
    as_edge = core.api.with_token(cli.edge_token).with_key(cli.client_key)
    people = {"type": "people", "payload": {"distinct_id": "u", "properties": {}}}
    assert cli.run("key", "list").stderr == ""
    as_edge.post("/edge/v1/forward/api/v1/batch", {"operations": [people] * 2})
    warning = cli.run("key", "list").stderr
    assert "Client key had 2 people operations rejected" in warning
    assert "allowProfileWrites" in warning
