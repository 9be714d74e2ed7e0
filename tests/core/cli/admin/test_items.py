import json

import pytest

PRO = [{"if": {"field": "plan", "$equals": "pro"}, "value": 100}]
EVERYBODY = '{"operator": "AND", "conditions": []}'


@pytest.mark.parametrize(
    ("text", "value", "value_type"),
    [
        ("10", 10, "number"),
        ("-5", -5, "number"),
        ("0.25", 0.25, "number"),
        ("true", True, "boolean"),
        ("007", "007", "string"),
        ("NO", "NO", "string"),
        ("", "", "string"),
        ('{"a": [1]}', {"a": [1]}, "json"),
    ],
)
def test_a_new_config_takes_the_type_that_its_value_spells(cli, text, value, value_type):
    made = cli.json("config", "set", "k", text)
    assert (made["defaultValue"], made["type"]) == (value, value_type)


@pytest.mark.parametrize("text", ["1.10", "1e3", "12345678901234567890", '{"a": 1'])
def test_a_new_value_of_doubtful_type_needs_the_type_named(cli, text):
    assert "--type string" in cli.fails("config", "set", "k", text)
    assert cli.json("config", "set", "k", text, "--type", "string")["defaultValue"] == text


def test_an_existing_type_decides_how_the_value_is_read(cli):
    cli("config", "set", "label", "x")
    cli("config", "set", "limit", "1", "--type", "int")
    cli("config", "set", "label", "10")
    assert "type is int" in cli.fails("config", "set", "limit", "many")
    assert "type is int" in cli.fails("config", "set", "limit", "1.5")
    assert "Error: rules[0].value" in cli.fails("config", "set", "limit", "--rules", '[{"value": "1"}]')
    assert "never changes" in cli.fails("config", "set", "limit", "2", "--type", "string")
    assert cli.defaults() == {"label": "10", "limit": 1}


@pytest.mark.parametrize(("kind", "first", "second"), [("config", 1, 2), ("flag", False, True)])
def test_setting_a_value_keeps_the_rules_and_the_description(cli, kind, first, second):
    rules = [{"if": {"field": "plan", "$equals": "pro"}, "value": second, "reason": "paid"}]
    cli(kind, "set", "k", json.dumps(first), "--rules", json.dumps(rules), "--description", "Kept")
    cli(kind, "set", "k", json.dumps(second))
    now = cli.json(kind, "get", "k")
    assert (now["defaultValue"], now["rules"], now["description"]) == (second, rules, "Kept")


def test_a_change_stays_in_its_environment_and_names_it(cli):
    assert "every environment: production, development" in cli("config", "set", "k", "1")
    assert cli("config", "set", "k", "2", "--env", "development") == "Updated k in development.\n"
    assert cli("config", "set", "k", "3") == "Updated k in production.\n"
    assert (cli.defaults(), cli.defaults("--env", "Development")) == ({"k": 3}, {"k": 2})


def test_rules_name_segments_both_ways(cli):
    segment = cli.json("segment", "set", "beta", "--rules", EVERYBODY, "--source", "context")
    cli("config", "set", "k", "1")
    saved = cli.json("config", "set", "k", "--rules", '[{"if": {"$not": {"$segment": "beta"}}, "value": 2}]')
    assert saved["rules"][0]["if"] == {"$not": {"$segment": segment["id"]}}
    assert '{"$segment": "beta"}' in cli("config", "get", "k")
    assert "no segment 'gamma'" in cli.fails("config", "set", "k", "--rules", '[{"segment_id": "gamma", "value": 2}]')


def test_a_flag_with_refused_rules_keeps_its_description(cli):
    cli("flag", "set", "f", "off", "--description", "Before")
    assert "rules[0].value" in cli.fails("flag", "set", "f", "--description", "After", "--rules", json.dumps(PRO))
    assert cli.json("flag", "get", "f")["description"] == "Before"


def test_a_halt_outlasts_a_new_value_and_the_output_says_so(cli):
    cli("flag", "set", "f", "off")
    cli("flag", "halt", "f")
    assert "until it is resumed" in cli("flag", "set", "f", "on")
    assert cli.json("explain", "f")["f"]["value"] is False
    cli("flag", "resume", "f")
    assert cli.json("explain", "f")["f"]["value"] is True


def test_rollback_restores_the_named_state_or_else_the_one_before(cli):
    cli("config", "set", "k", "1")
    assert "no earlier state" in cli.fails("config", "rollback", "k")
    cli("config", "set", "k", "2")
    cli("config", "set", "k", "3")
    assert cli.json("config", "rollback", "k")["defaultValue"] == 2
    history = cli.json("config", "history", "k")
    assert [row["defaultValue"] for row in history] == [2, 3, 2, 1]
    assert history[-1]["id"] in cli("config", "history", "k")
    assert cli.json("config", "rollback", "k", history[-1]["id"])["defaultValue"] == 1


def test_explain_says_why_each_rule_did_or_did_not_match(cli):
    cli("config", "set", "k", "1", "--rules", json.dumps(PRO))
    assert 'k = 100  (rollout)\n  rule 1 matches: plan is "pro"' in cli("explain", "k", "plan=pro")
    assert "rule 1 does not match: plan is missing" in cli("explain", "--user", "u")
    cli("config", "archive", "k")
    assert cli.json("explain", "k", "--context", '{"plan": "pro"}')["k"]["reason"] == "archived"


def test_delete_needs_its_own_yes_and_takes_no_environment(cli):
    cli("config", "set", "k", "1")
    assert "Give --yes" in cli.fails("config", "delete", "k", env={"TRIMTAB_YES": "1"}, input="y\n")
    assert "--env" in cli.fails("config", "delete", "k", "--yes", "--env", "development", code=2)
    assert cli.defaults() == {"k": 1}
    assert "from every environment" in cli("config", "delete", "k", env={"TRIMTAB_CONFIG_DELETE_YES": "1"})
    assert "no config 'k'" in cli.fails("config", "get", "k")


@pytest.mark.parametrize(("kind", "old", "new"), [("config", "1", "2"), ("flag", "false", "true")])
def test_a_gated_tokens_change_becomes_a_proposal_that_another_applies(cli, kind, old, new):
    cli(kind, "set", "k", old)
    gated = cli.new_token("--scope", "configs:write", "--requires-approval", "--env", "production")
    said = cli(kind, "set", "k", new, "--token", gated)
    assert "k in production is unchanged" in said
    assert cli.json(kind, "get", "k")["defaultValue"] == json.loads(old)
    assert f"{old} -> {new}" in cli("proposal", "list")
    assert f"defaultValue: {old} -> {new}" in cli("proposal", "get", said.split()[-1])
    cli("proposal", "apply", said.split()[-1])
    assert cli.json(kind, "get", "k")["defaultValue"] == json.loads(new)


def test_a_cancelled_proposal_cannot_be_applied(cli):
    cli("config", "set", "k", "1")
    gated = cli.new_token("--scope", "configs:write", "--requires-approval", "--default-env", "production")
    proposal = cli.json("config", "set", "k", "--rules", json.dumps(PRO), "--token", gated)
    assert f"+ {json.dumps(PRO[0])}" in cli("proposal", "get", proposal["shortId"])
    cli("proposal", "cancel", proposal["id"])
    assert "cancelled" in cli.fails("proposal", "apply", proposal["id"])
    assert cli.json("proposal", "list") == []
    assert len(cli.json("proposal", "list", "--status", "all")) == 1


def test_users_text_is_neither_markup_nor_an_escape(cli):
    text = "[bold]x[/nope] :smile: \x1b]0;title\x07\x9b2J\u202e\nforged"
    cli("config", "set", "k", text, "--type", "string", "--description", text)
    cli("segment", "set", text, "--rules", EVERYBODY)
    outputs = [
        cli("config", "list"),
        cli("config", "get", "k"),
        cli("config", "get", "k", "--json"),
        cli("explain"),
        cli("export"),
        cli.fails("segment", "get", "missing"),
    ]
    for output in outputs:
        assert "[bold]x[/nope] :smile:" in output
        assert not set(output) & set("\x1b\x07\x9b\u202e")
        assert "\nforged" not in output
    assert cli.defaults() == {"k": text}


@pytest.mark.parametrize("kind", ["flag", "config"])
def test_a_set_with_several_fields_is_one_write(cli, kind):
    cli(kind, "set", "dark", "false")
    before = len(cli.api.get(f"{cli.org}/audit-log").data)
    cli(kind, "set", "dark", "true", "--description", "Dark mode", "--rules", '[{"value": false}]')
    rows = cli.api.get(f"{cli.org}/audit-log").data
    assert len(rows) == before + 1
    assert (rows[0]["after"]["defaultValue"], rows[0]["after"]["description"]) == (True, "Dark mode")


def test_a_key_that_equals_another_items_short_id_never_reaches_that_item(cli):
    key = str(cli.json("config", "set", "limit", "1")["shortId"])
    for command in (("delete", key, "--yes"), ("archive", key), ("rollback", key)):
        assert "There is no config" in cli.fails("config", *command)
    cli("config", "set", key, "2")
    assert cli.defaults() == {"limit": 1, key: 2}
