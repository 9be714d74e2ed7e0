"""`trimtab token`."""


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
