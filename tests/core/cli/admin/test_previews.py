"""The commands and MCP say which attributes a preview took from stored profiles."""

import json

import pytest

from tests.core.cli.mcp.test_tools import assistant, call

RULES = [{"if": {"field": "plan", "$equals": "team"}, "value": 50}]
CAVEAT = "This count takes plan from stored profiles. Edges do not read profiles, so your app must send it"


@pytest.fixture
def shop(cli):
    cli("config", "set", "limit", "10", "--type", "int")
    users = [{"id": "u1", "properties": {"plan": "team"}}, {"id": "u2"}]
    cli.api.post(f"{cli.prod}/users/import", {"users": users})
    return cli


def test_the_preview_command_names_attributes_from_profiles_and_saves_nothing(shop):
    shown = shop("config", "preview", "limit", "--rules", json.dumps(RULES))
    assert "1 of 2 stored users would get another value" in shown
    assert CAVEAT in shown
    assert "1 of the users counted have no plan" in shown
    assert shop.json("config", "preview", "limit", "-5")["moves"] == [{"from": 10, "to": -5, "count": 2}]
    assert len(shop.json("config", "history", "limit")) == 1


async def test_an_assistant_is_warned_of_attributes_from_profiles_unless_it_gave_contexts(shop):
    async with assistant(shop) as client:
        stored = await call(client, "preview_config", key="limit", conditions=RULES)
        given = await call(client, "preview_config", key="limit", conditions=RULES, contexts=[{"plan": "team"}])
    assert stored["profileAttributes"] == ["plan"]
    assert CAVEAT in stored["warnings"][0]
    assert (given["profileAttributes"], given["warnings"]) == ([], [])
