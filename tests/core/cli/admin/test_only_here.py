"""A change that is meant for development stays out of production, or says that it does not."""

import json

import pytest

from tests.core.cli.mcp.test_tools import assistant, call, refusal

DEV = ("--env", "development")


def served(cli, *options):
    return {key: verdict["value"] for key, verdict in cli.json("explain", *options).items()}


@pytest.mark.parametrize(
    ("typed", "code", "production", "development"),
    [("", 0, False, True), ("what\ne", 0, True, True), ("c", 1, False, False), ("n", 1, False, False)],
)
def test_in_a_terminal_a_new_key_is_asked_about_with_similar_keys(cli, typed, code, production, development):
    cli("config", "set", "Dark_Mode", "false")
    with cli.asked("flag", "set", "dark_mod", "on", *DEV, until="[here]") as (shown, answer):
        assert "Did you mean Dark_Mode" in shown
        assert answer(typed)[1] == code
    assert ("dark_mod" in served(cli), "dark_mod" in served(cli, *DEV)) == (production, development)


def test_a_script_still_creates_a_key_everywhere_and_is_warned(cli):
    result = cli.run("flag", "set", "dark", "on", *DEV)
    assert result.stdout == "Created the boolean flag dark in every environment: production, development.\n"
    assert "also be served in production" in result.stderr
    assert served(cli) == {"dark": True}
    assert cli.run("flag", "set", "light", "on", *DEV, "--everywhere").stderr == ""
    by_default = cli.new_token("--scope", "configs:write", "--default-env", "development")
    assert "--only-here" in cli.run("flag", "set", "dim", "on", "--token", by_default).stderr


def test_a_key_created_only_here_reaches_production_with_its_first_value_there(cli):
    assert "in development only" in cli("flag", "set", "dark", "on", *DEV, "--only-here")
    assert "not served" in cli("flag", "list")
    assert "not served" in cli("flag", "get", "dark")
    assert "needs a value" in cli.fails("flag", "set", "dark", "--rules", '[{"value": true}]')
    for action in ("halt", "resume"):
        assert "not served there" in cli("flag", action, "dark")
    assert served(cli) == {}

    assert "now served there" in cli("flag", "set", "dark", "off")
    assert served(cli) == {"dark": False}
    assert "not served there" in cli("flag", "rollback", "dark")
    assert (served(cli), served(cli, *DEV)) == ({}, {"dark": True})


def test_a_token_for_development_is_told_how_to_create_a_key(cli):
    narrow = ("--token", cli.new_token("--scope", "configs:write", *DEV))
    assert "--only-here" in cli.fails("config", "set", "limit", "1", *narrow)
    cli("config", "set", "limit", "1", *narrow, env={"TRIMTAB_ONLY_HERE": "1"})
    assert (served(cli), served(cli, *DEV)) == ({}, {"limit": 1})


def test_delete_with_an_environment_needs_only_here_and_then_spares_the_others(cli):
    cli("config", "set", "limit", "1")
    assert "--only-here" in cli.fails("config", "delete", "limit", *DEV, "--yes", code=2)
    cli("config", "delete", "limit", *DEV, "--only-here", "--yes")
    assert (served(cli), served(cli, *DEV)) == ({"limit": 1}, {})


@pytest.mark.parametrize(
    "command",
    [
        ("config", "delete", "limit", "--yes"),
        ("apply", "-", "--yes"),
        ("segment", "set", "beta", "--rules", '{"operator": "AND", "conditions": []}'),
    ],
)
def test_a_command_for_the_whole_project_warns_that_it_ignores_the_chosen_environment(cli, command):
    cli("config", "set", "limit", "1")
    result = cli.run(*command, env={"TRIMTAB_ENV": "development"}, input="version: 1")
    assert (result.exit_code, "every environment" in result.stderr) == (0, True)


def test_a_shared_field_set_with_an_environment_is_warned_of_or_asked_about(cli):
    cli("config", "set", "limit", "1")
    assert "share the description" in cli.run("config", "set", "limit", "--description", "New", *DEV).stderr
    with cli.asked("config", "set", "limit", "2", "--server-only", *DEV) as (shown, answer):
        assert "Client keys will stop getting" in shown
        assert answer("")[1] == 1
    assert [cli.json("config", "get", "limit", *DEV)[name] for name in ("defaultValue", "serverOnly")] == [1, False]


def test_a_plan_says_where_an_item_is_served_and_warns_before_production_serves_it(cli, write):
    item = {"key": "limit", "type": "int", "environments": {"development": {"defaultValue": 1}}}
    write("only.json", json.dumps({"version": 1, "items": [item | {"served": False}]}))
    assert "+ config limit in development only" in cli("apply", "only.json", "--yes")
    cli("import", write("values.json", '{"limit": 2}'), *DEV, "--yes")
    cli("export", "all.yaml")
    assert "Nothing to change" in cli("apply", "all.yaml")
    assert (served(cli), served(cli, *DEV)) == ({}, {"limit": 2})

    write("all.json", json.dumps({"version": 1, "items": [item | {"defaultValue": 5}]}))
    assert "limit in production is not served now, and will be" in cli.run("apply", "all.json", "--dry-run").stderr


async def test_an_assistant_that_names_an_environment_creates_a_key_only_there(cli):
    async with assistant(cli) as client:
        await call(client, "set_config", key="dark_mode", value=1)
        typo = await call(client, "set_config", key="dark_mod", value=2, env="development")
        assert typo["warnings"] == ["dark_mod is a new key. Did you mean dark_mode?"]
        await call(client, "set_config", key="wide", value=3, env="development", only_here=False)
        assert (await call(client, "get_config", key="dark_mod"))["served"] is False
        assert "new key" in await refusal(client, "set_config", key="wide", server_only=True, env="development")
    async with assistant(cli, *DEV) as client:
        await call(client, "set_config", key="local", value=4)
    assert served(cli) == {"dark_mode": 1, "wide": 3}
    assert served(cli, *DEV) == {"dark_mode": 1, "dark_mod": 2, "wide": 3, "local": 4}
