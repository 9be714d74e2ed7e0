"""Items that an environment leaves out, beside the edges, cores and commands of the first release."""

import json

import pytest

from tests.core.cli.conftest import invoke
from tests.releases.installation import Installation, unpack_source


@pytest.fixture
def older(processes, tmp_path):
    return Installation(processes, unpack_source("0fcdc22", tmp_path / "release"))


def test_an_older_edge_serves_an_item_only_while_its_environment_does(cli, core, older):
    cli("config", "set", "dark", "true", "--env", "development", "--only-here")
    edge = older.edge(core.url, cli.edge_token)

    def values(key):
        return edge.api.with_key(key).get("/client/config").data

    assert (values(cli.client_key), values(cli.dev_key)) == ({}, {"dark": True})
    cli.api.put(f"{cli.prod}/configs/dark/state", {"defaultValue": False}, wait="fleet")
    assert values(cli.client_key) == {"dark": False}
    cli.api.post(f"{cli.prod}/configs/dark/withdraw", wait="fleet")
    assert values(cli.client_key) == {}


def test_an_older_core_refuses_a_document_that_leaves_an_item_out(cli, older, tmp_path):
    cli("flag", "set", "dark", "on", "--env", "development", "--only-here")
    older.core(data := tmp_path / "older")
    refused = invoke("apply", "-", "--yes", "--data", data, input=cli("export"))
    assert (refused.exit_code, "served: unknown field" in refused.stderr) == (1, True)
    assert json.loads(invoke("flag", "list", "--json", "--data", data).stdout) == []


def test_an_older_command_sets_and_imports_values_without_serving_them_elsewhere(cli, core, older, write):
    cli("flag", "set", "dark", "on", "--env", "development", "--only-here")
    access = ("--core", core.url, "--token", cli.admin_token, "--env", "development")
    older.run("flag", "set", "dark", "--description", "Dark mode", "--rules", '[{"value": true}]', *access)
    older.run("import", write("values.json", '{"dark": false}'), "--yes", *access)
    assert cli.json("flag", "get", "dark", "--env", "development")["defaultValue"] is False
    assert cli.json("explain") == {}


@pytest.mark.parametrize("kind", ["config", "flag"])
def test_set_updates_an_item_on_an_older_core(older, tmp_path, kind):
    older.core(data := tmp_path / "older")
    rules = [{"rolloutPercent": 50, "value": False}]

    def run(*arguments):
        return invoke(kind, *arguments, "--json", "--data", data, "--env", "development")

    def after(*arguments):
        result = run(*arguments)
        assert result.exit_code == 0, result.output
        return [json.loads(result.stdout)[name] for name in ("defaultValue", "rules", "description", "serverOnly")]

    assert "too old" in run("set", "dark", "false", "--only-here").stderr
    assert after("set", "dark", "false") == [False, [], "", False]
    assert after("set", "dark", "--rules", json.dumps(rules)) == [False, rules, "", False]
    assert after("set", "dark", "true", "--description", "Dark") == [True, rules, "Dark", False]
    assert after("set", "dark", "--description", "Night") == [True, rules, "Night", False]
    assert run("set", "dark", "--rules", '[{"value": 3}]', "--description", "Lost", "--server-only").exit_code == 1
    assert after("get", "dark") == [True, rules, "Night", False]
    assert after("set", "dark", "false", "--server-only") == [False, rules, "Night", True]

    gate = ("--scope", "configs:write", "--requires-approval")
    token = invoke("token", "create", "bot", *gate, "--data", data).stdout.strip()
    assert json.loads(run("set", "dark", "true", "--token", token).stdout)["status"] == "pending"
