"""The MCP package's own client, over stdio."""

import json
import sys

import pytest
from mcp import Client, StdioServerParameters

from tests.support.processes import TRIMTAB, free_port


@pytest.fixture
def shop(cli):
    beta = {"operator": "AND", "conditions": [{"field": "channel", "op": "eq", "value": "beta"}]}
    cli("segment", "set", "beta", "--source", "context", "--rules", json.dumps(beta))
    cli("config", "set", "limit", "10", "--type", "int", "--description", "A day's exports")
    cli("config", "set", "label", "x")
    cli("flag", "set", "dark", "off")
    return cli


def assistant(cli, *options, **settings):
    return Client(StdioServerParameters(command=TRIMTAB, args=["mcp", *options], env=cli.variables), **settings)


async def call(client, tool, **arguments):
    result = await client.call_tool(tool, arguments)
    assert not result.is_error, result.content
    assert json.loads(result.content[0].text) == result.structured_content
    return result.structured_content


async def refusal(client, tool, **arguments):
    result = await client.call_tool(tool, arguments)
    assert result.is_error
    return result.content[0].text


async def test_an_assistant_lists_previews_sets_explains_and_reads_history(shop):
    conditions = [{"segment_id": "beta", "value": 50}, {"if": {"field": "plan", "$equals": "pro"}, "value": 99}]
    async with assistant(shop) as client:
        tools = (await client.list_tools()).tools
        assert [tool.name for tool in tools if not tool.annotations.read_only_hint] == ["set_config"]
        assert all(tool.description and "env" in tool.input_schema["properties"] for tool in tools)
        assert [item["key"] for item in (await call(client, "list_configs"))["items"]] == ["label", "limit", "dark"]

        contexts = [{"channel": "beta"}, {}]
        preview = await call(client, "preview_config", key="limit", conditions=conditions, contexts=contexts)
        assert preview["moves"] == [{"from": 10, "to": 50, "count": 1}]

        await call(client, "set_config", key="limit", conditions=conditions)
        saved = await call(client, "set_config", key="limit", value=20)
        assert (saved["status"], saved["environment"]) == ("updated", "production")
        read = await call(client, "get_config", key="limit")
        assert (read["value"], read["description"]) == (20, "A day's exports")
        assert read["conditions"] == [{"if": {"$segment": "beta"}, "value": 50}, conditions[1]]

        assert (await call(client, "explain_config", key="limit", context={"plan": "pro"}))["value"] == 99
        history = (await call(client, "config_history", key="limit"))["history"]
        assert [row["value"] for row in history] == [20, 10, 10]

        assert (await call(client, "set_config", key="dark", value=True))["kind"] == "flag"
        assert (await call(client, "set_config", key="new", value=None))["status"] == "created"
        await call(client, "set_config", key="label", value='["text"]', env="development")
    assert shop.defaults("--env", "development") == {"label": '["text"]', "limit": 10, "new": None}


async def test_a_bad_call_is_an_error_that_changes_nothing(shop):
    async with assistant(shop, mode="legacy") as client:
        assert "unknown field" in await refusal(client, "set_config", key="limit", value=1, environment="x")
        assert "type is int" in await refusal(client, "set_config", key="limit", value="1")
        assert "no environment" in await refusal(client, "set_config", key="limit", value=1, env="prod")
        assert "no config 'nope'" in await refusal(client, "get_config", key="nope")
        assert "no tool" in await refusal(client, "delete_config", key="limit")
    assert shop.defaults()["limit"] == 10


async def test_with_a_gated_token_an_assistant_can_only_propose(shop):
    gated = shop.new_token("--scope", "configs:write", "--requires-approval")
    async with assistant(shop, "--token", gated, "--env", "production") as client:
        answer = await call(client, "set_config", key="limit", value=20)
        assert (answer["status"], answer["proposal"]["status"]) == ("proposed", "pending")
        assert "approval" in await refusal(client, "set_config", key="new", value=1)
        assert "approval" in await refusal(client, "set_config", key="dark", description="Changed")
    assert shop.defaults() == {"label": "x", "limit": 10}
    shop("proposal", "apply", answer["proposal"]["id"])
    assert shop.defaults()["limit"] == 20


def test_without_the_extra_one_line_says_how_to_install_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "mcp", None)
    assert (
        cli.fails("mcp")
        == "Error: This command needs the optional dependency trimtab[mcp]. In your clone, run: pip install '.[mcp]'\n"
    )


async def test_with_two_projects_every_tool_uses_the_tokens_default_project(shop):
    shop.api.post(f"{shop.org}/projects", {"name": "other"})
    arguments = {"list_configs": {}, "set_config": {"key": "limit", "value": 1}}
    async with assistant(shop) as client:
        for tool in (await client.list_tools()).tools:
            answer = await call(client, tool.name, env="development", **arguments.get(tool.name, {"key": "limit"}))
            assert answer["environment"] == "default/development"


async def test_errors_name_a_tools_arguments_and_no_option(shop):
    shop.api.post(f"{shop.org}/projects", {"name": "other"})
    no_default = shop.api.post(f"{shop.org}/tokens", {"name": "t", "scopes": ["admin:*"]}).data["token"]
    async with assistant(shop, "--token", no_default) as client:
        assert "the argument `project`" in await refusal(client, "list_configs", env="development")
        assert "the argument `env`" in await refusal(client, "list_configs", project="other")
    async with assistant(shop, "--core", f"http://127.0.0.1:{free_port()}") as client:
        assert "--" not in await refusal(client, "list_configs")
