"""`trimtab users`."""


def test_a_user_with_an_awkward_id_is_set_merged_listed_and_deleted(cli):
    user = "José/007 ?#%2F"
    cli("users", "set", user, "plan=pro", "zip=01234", "seats=5")
    cli("users", "set", user, "trial=false", "--unset", "plan")
    assert cli.json("users", "get", user)["properties"] == {"zip": "01234", "seats": 5, "trial": False}
    assert user in cli("users", "list", "José")
    assert "properties.seats" in cli("users", "get", user)
    cli("users", "delete", user, "--yes")
    assert cli.json("users", "list") == []


def test_users_get_and_set_follow_an_alias_and_delete_does_not(core, cli):
    as_edge = core.api.with_token(cli.edge_token).with_key(cli.server_key)
    as_edge.post("/edge/v1/forward/api/v1/alias", {"alias_id": "anon_1", "distinct_id": "u1"})
    assert "the user u1" in cli("users", "set", "anon_1", "plan=pro")
    assert "alias of the user 'u1'" in cli.fails("users", "delete", "anon_1", "--yes")
    assert cli.json("users", "get", "anon_1")["properties"] == {"plan": "pro"}
    assert "anon_1" in cli("users", "get", "u1")
