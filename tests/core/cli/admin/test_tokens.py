"""Segments, users, tokens, keys, edges and usage."""

import json

from tests.core.cli.conftest import invoke
from tests.support.waiting import wait_for

PROS = json.dumps({"operator": "AND", "conditions": [{"field": "plan", "op": "eq", "value": "pro"}]})


def test_a_segment_is_made_renamed_evaluated_and_deleted(cli):
    cli("users", "set", "u", "plan=pro")
    assert "Created" in cli("segment", "set", "pros", "--rules", PROS, "--description", "Paying")
    assert "Updated" in cli("segment", "set", "pros", "--rename", "paid")
    cli("segment", "evaluate", "paid")
    wait_for(lambda: cli.json("segment", "get", "paid")["user_count"] == 1)
    assert "Paying" in cli("segment", "get", "paid")
    cli("segment", "delete", "paid", "--yes")
    assert "paid" not in cli("segment", "list")


def test_a_segment_in_use_is_not_deleted_and_the_error_names_the_item(cli):
    cli("segment", "set", "pros", "--rules", PROS)
    cli("config", "set", "limit", "1", "--rules", '[{"if": {"$segment": "pros"}, "value": 2}]')
    assert "limit in production" in cli.fails("segment", "delete", "pros", "--yes")


def test_a_user_with_an_awkward_id_is_set_merged_listed_and_deleted(cli):
    user = "José/007 ?#%2F"
    cli("users", "set", user, "plan=pro", "zip=01234", "seats=5")
    cli("users", "set", user, "trial=false", "--unset", "plan")
    assert cli.json("users", "get", user)["properties"] == {"zip": "01234", "seats": 5, "trial": False}
    assert user in cli("users", "list", "José")
    assert "properties.seats" in cli("users", "get", user)
    cli("users", "delete", user, "--yes")
    assert cli.json("users", "list") == []


def test_a_token_has_the_limits_given_until_it_is_revoked(cli):
    cli("config", "set", "shop.a", "1")
    cli("config", "set", "other", "1")
    token = cli.new_token("--scope", "configs:read", "--env", "development", "--key-prefix", "shop.")
    assert cli.defaults("--token", token) == {"shop.a": 1}
    assert "configs:write" in cli.fails("config", "set", "shop.a", "2", "--token", token)
    listing = cli("token", "list")
    assert "shop.*" in listing
    assert token not in listing
    cli("token", "revoke", "another", "--yes")
    assert "revoked" in cli.fails("config", "list", "--token", token)


def test_a_name_that_two_tokens_share_revokes_neither(cli):
    assert cli.new_token("--edge").startswith("tt_edge_")
    cli.new_token("--scope", "audit:read")
    assert "2 tokens are called 'another'" in cli.fails("token", "revoke", "another", "--yes")


def test_an_edge_token_refuses_limits_that_it_would_not_have(cli):
    assert "only --env" in cli.fails("token", "create", "e", "--edge", "--key-prefix", "shop.", code=2)


def test_a_project_alone_does_not_pass_for_a_tokens_limit(cli):
    assert "--env" in cli.fails("token", "create", "t", "--scope", "admin:*", "--project", "default", code=2)


def test_variables_of_other_commands_do_not_shape_a_credential(cli):
    others = {"TRIMTAB_NAME": "edge-1", "TRIMTAB_ENV": "development", "TRIMTAB_SCOPE": "admin:*"}
    assert cli.json("key", "create", "client", env=others)["name"] == "Client key"
    assert "--scope" in cli.fails("token", "create", "t", env=others, code=2)
    assert cli.json("key", "create", "client", env={"TRIMTAB_KEY_CREATE_NAME": "iOS"})["name"] == "iOS"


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


def test_users_get_and_set_follow_an_alias_and_delete_does_not(core, cli):
    as_edge = core.api.with_token(cli.edge_token).with_key(cli.server_key)
    as_edge.post("/edge/v1/forward/api/v1/alias", {"alias_id": "anon_1", "distinct_id": "u1"})
    assert "the user u1" in cli("users", "set", "anon_1", "plan=pro")
    assert "alias of the user 'u1'" in cli.fails("users", "delete", "anon_1", "--yes")
    assert cli.json("users", "get", "anon_1")["properties"] == {"plan": "pro"}
    assert "anon_1" in cli("users", "get", "u1")
