"""The commands and MCP say when a change does not do what it seems to."""

import json

import pytest

from tests.core.cli.mcp.test_tools import assistant, call

PRO = json.dumps([{"if": {"field": "plan", "$equals": "pro"}, "value": True}])
HALF = {"rolloutPercent": 50, "value": True}
DATABASE = "postgres://app:hunter2@db.internal/app"


def warnings(cli, *arguments, **options):
    result = cli.run(*arguments, **options)
    assert result.exit_code == 0, result.output
    return result.stderr


def document(write, **fields):
    flag = {"key": "checkout", "kind": "flag", "type": "boolean", "defaultValue": True} | fields
    return write("flags.json", json.dumps({"version": 1, "items": [flag]}))


@pytest.fixture
def halted(cli):
    """A flag that was false, then true, and is now halted."""
    for command in (("set", "checkout", "off"), ("set", "checkout", "on"), ("halt", "checkout")):
        cli("flag", *command)
    return lambda: cli.json("flag", "get", "checkout")


def test_a_value_that_rules_override_names_the_halt_for_that_environment(cli):
    cli("flag", "set", "checkout", "on", "--rules", PRO)
    warned = warnings(cli, "flag", "set", "checkout", "off", "--env", "development")
    assert "rules that still serve true" in warned
    assert "trimtab flag halt checkout --env development" in warned
    assert warnings(cli, "flag", "set", "checkout", "on") == ""
    assert warnings(cli, "flag", "set", "checkout", "off", "--rules", PRO) == ""


def test_only_values_that_some_user_can_get_are_named(cli):
    variants = [{"name": f"v{value}", "weight": weight, "value": value} for value, weight in ((2, 1), (3, 0), (4, 1))]
    cli(
        "config",
        "set",
        "limit",
        "1",
        "--rules",
        json.dumps([{"rolloutPercent": 0, "value": 9}, {"variants": variants}]),
    )
    warned = warnings(cli, "config", "set", "limit", "4")
    assert "still serve 2. " in warned
    assert "trimtab config archive limit" in warned


def test_a_value_or_rules_that_a_halt_or_an_archive_hides_are_warned_of(cli, halted):
    assert "everybody still gets false" in warnings(cli, "flag", "set", "checkout", "on")
    assert "halted, so its rules serve nobody" in warnings(cli, "flag", "set", "checkout", "--rules", PRO)
    assert "so it is live" in warnings(cli, "flag", "archive", "checkout")
    cli("flag", "resume", "checkout")
    assert "archived, so its rules serve nobody" in warnings(cli, "flag", "set", "checkout", "--rules", PRO)
    assert "so it is live" in warnings(cli, "flag", "halt", "checkout")


def test_a_rollback_in_a_script_ends_a_halt_with_a_warning_unless_told_to_keep_it(cli, halted):
    first = cli.json("flag", "history", "checkout")[-1]["id"]
    assert warnings(cli, "flag", "rollback", "checkout", first, "--keep-halt") == ""
    assert (halted()["halted"], halted()["defaultValue"]) == (True, False)
    warned = warnings(cli, "flag", "rollback", "checkout", first)
    assert ("will go live" in warned, "--keep-halt" in warned, halted()["halted"]) == (True, True, False)


@pytest.mark.parametrize(("typed", "kept"), [("", True), ("n", False)])
def test_a_rollback_in_a_terminal_offers_to_keep_the_halt(cli, halted, typed, kept):
    with cli.asked("flag", "rollback", "checkout", until="[Y/n]") as (shown, answer):
        assert "will go live" in shown
        assert answer(typed)[1] == 0
    assert halted()["halted"] is kept


@pytest.mark.parametrize("ending", [{"halted": False}, {"archived": True}])
def test_a_document_that_ends_a_halt_says_so_and_offers_to_keep_it(cli, halted, write, ending):
    path = document(write, rules=[HALF], **ending)
    assert "will go live" in warnings(cli, "apply", path, "--dry-run")
    with cli.asked("apply", path, until="[Y/n]") as (shown, answer):
        assert "will go live" in shown
        assert answer("\ny")[1] == 0
    assert [halted()[name] for name in ("halted", "archived", "rules")] == [True, False, [HALF]]
    assert "Nothing to change" in cli("apply", path, "--keep-halt")
    assert "--keep-halt" in warnings(cli, "apply", path, "--yes")
    assert cli.json("explain", "checkout")["checkout"]["value"] is True


def test_an_import_keeps_a_halt_and_says_that_the_value_is_not_served(cli, halted, write):
    cli("flag", "set", "checkout", "off")
    assert "still gets false" in warnings(cli, "import", write("values.json", '{"checkout": true}'), "--yes")
    assert halted()["halted"]


def test_a_renamed_rollout_and_a_changed_salt_show_the_salt_that_keeps_the_users(cli, write):
    cli("apply", document(write, rules=[HALF]), "--yes")
    renamed = document(write, key="pay", rules=[HALF])
    assert 'salt: "checkout"' in warnings(cli, "apply", renamed, "--prune", "--dry-run")
    assert 'salt: "checkout"' in warnings(cli, "flag", "set", "checkout_v2", "off", "--rules", json.dumps([HALF]))
    assert warnings(cli, "flag", "set", "search", "off", "--rules", json.dumps([HALF])) == ""
    assert 'salt: "search"' in warnings(cli, "flag", "set", "search", "--rules", json.dumps([HALF | {"salt": "x"}]))
    assert 'salt: "x"' in warnings(cli, "flag", "rollback", "search")


def test_a_secret_that_client_keys_could_read_is_warned_of_without_being_quoted(cli):
    warned = warnings(cli, "config", "set", "db", DATABASE)
    assert ("--server-only" in warned, "hunter2" in warned) == (True, False)
    assert warnings(cli, "config", "set", "replica", DATABASE, "--server-only") == ""
    assert warnings(cli, "config", "set", "sample", DATABASE, "--public") == ""
    with cli.asked("config", "set", "standby", DATABASE, "--everywhere", until="[Y/n]") as (_, answer):
        assert answer("")[1] == 0
    assert [row["key"] for row in cli.json("config", "list") if row["serverOnly"]] == ["replica", "standby"]


def test_a_warning_about_rules_does_not_quote_a_secret(cli):
    cli("config", "set", "db", "none", "--server-only", "--rules", json.dumps([{"value": DATABASE}]))
    warned = warnings(cli, "config", "set", "db", "other")
    assert ("still serve another value" in warned, "hunter2" in warned) == (True, False)


async def test_an_assistant_gets_the_same_warnings(cli):
    cli("flag", "set", "checkout", "on", "--rules", json.dumps([HALF]))
    async with assistant(cli) as client:

        async def warned(tool, **arguments):
            return " ".join((await call(client, tool, **arguments))["warnings"])

        assert "halt it" in await warned("set_config", key="checkout", value=False)
        salted = {"key": "checkout", "conditions": [HALF | {"salt": "x"}]}
        assert 'salt: "checkout"' in await warned("preview_config", **salted, contexts=[])
        assert 'salt: "checkout"' in await warned("set_config", **salted)
        await call(client, "set_config", key="page_size", value=1, conditions=[{"percentage": 5, "value": 2}])
        renamed = {"key": "page.size", "value": 1, "conditions": [{"percentage": 5, "value": 2}]}
        assert 'salt: "page_size"' in await warned("set_config", **renamed)
        assert 'salt: "x"' in await warned("set_config", key="checkout_v2", value=False, conditions=[HALF])
        assert "secret" in await warned("set_config", key="db", value=DATABASE)
        assert await warned("set_config", key="replica", value=DATABASE, server_only=True) == ""
