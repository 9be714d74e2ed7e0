import json

import pytest

WANTED = {"greeting": "Grüße", "limit": 1200, "ratio": 0.25, "live": True, "zip": "007", "day": "2026-01-15"}
FILES = {
    "a.json": json.dumps(WANTED, ensure_ascii=False, indent=1),
    "a.yml": "greeting: Grüße\nlimit: 1200\nratio: 0.25\nlive: true\nzip: 007\nday: 2026-01-15\n",
    "a.toml": 'greeting = "Grüße"\nlimit = 1_200\nratio = 0.25\nlive = true\nzip = "007"\nday = 2026-01-15\n',
    ".env.local": "# note\nexport greeting='Grüße'\nlimit = 1200 # a day\n\n"
    "ratio=0.25\nlive=TRUE\nzip=007\nday=2026-01-15",
}


@pytest.mark.parametrize("name", FILES)
def test_each_format_gives_the_same_configs_however_it_was_saved(cli, write, name):
    cli("import", write(name, FILES[name]), "--yes")
    assert json.dumps(cli.defaults(), sort_keys=True) == json.dumps(WANTED, sort_keys=True)
    windows = FILES[name].replace("\n", "\r\n")
    for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32"):
        assert "Nothing to change" in cli("import", write(name, windows, encoding))
    assert "--encoding cp1252" in cli.fails("import", write(name, windows, "cp1252"))
    assert "Nothing to change" in cli("import", name, "--encoding", "cp1252")


@pytest.mark.parametrize("env", ["production", "development"])
def test_an_item_that_exists_changes_in_nothing_but_one_default(cli, write, env):
    cli("segment", "set", "beta", "--source", "context", "--rules", '{"operator": "AND", "conditions": []}')
    cli("config", "set", "limit", "1", "--rules", '[{"if": {"$segment": "beta"}, "value": 9}]', "--description", "D")
    cli("config", "set", "limit", "--rules", '[{"rolloutPercent": 5, "value": 8}]', "--env", "development")
    cli("flag", "set", "dark", "off", "--rules", '[{"rolloutPercent": 5, "value": true}]')
    cli("flag", "halt", "dark")
    plan = cli.json("import", write("a.env", "limit=2\ndark=on"), "--env", env, "--yes")
    assert [(step["key"], step["environment"], step["after"]) for step in plan["changes"]] == [
        ("limit", env, {"defaultValue": 2}),
        ("dark", env, {"defaultValue": True}),
    ]


@pytest.mark.parametrize(
    ("name", "text"), [("a.env", 'label=1.10\nprice="1.10"'), ("a.yaml", "label: 1.10\nprice: 1.10")]
)
def test_the_type_of_an_item_that_exists_settles_the_reading(cli, write, name, text):
    cli("config", "set", "label", "x")
    cli("config", "set", "price", "1")
    cli("import", write(name, text), "--yes")
    assert cli.defaults() == {"label": "1.10", "price": 1.1}


@pytest.mark.parametrize(("name", "text"), [("a.env", "n=%s"), ("a.json", '{"n": %s}'), ("a.yaml", "n: %s")])
def test_an_int_item_takes_a_whole_number_with_a_point_unless_it_may_be_rounded(cli, write, name, text):
    cli("config", "set", "n", "1", "--type", "int")
    cli("import", write(name, text % "12.0"), "--yes")
    for number in ("12.5", "9007199254740993.0"):
        assert "type is int" in cli.fails("import", write(name, text % number), "--yes")
    assert repr(cli.defaults()) == "{'n': 12}"


def test_env_values_are_unquoted_and_never_expanded(cli):
    text = 'A="x\\n\\"y\\" # z"\nB=$HOME/#x\nC=\nD="two\nlines"\nE="5"\nF=a=b c\nG=1.10\nH= # none\nI=#fff\n'
    cli("import", "-", "--format", "env", "--yes", input=text)
    assert list(cli.defaults().values()) == [
        'x\n"y" # z',
        "$HOME/#x",
        "",
        "two\nlines",
        "5",
        "a=b c",
        "1.10",
        "",
        "#fff",
    ]


def test_quotes_around_every_env_value_do_not_make_them_all_text(cli, write):
    cli("import", write(".env", 'A="5"\nB="007"'), "--yes")
    assert cli.defaults() == {"A": 5, "B": "007"}


def test_a_nested_value_is_one_item_unless_flattened_or_already_dotted(cli, write):
    cli("import", write("a.toml", "[hero]\ntitle = 'Hi'"), "--yes")
    cli("import", write("a.toml", "[shop]\nlimit = 1"), "--flatten", "--yes")
    cli("import", write("a.toml", "shop.limit = 2"), "--yes")
    assert cli.defaults() == {"hero": {"title": "Hi"}, "shop.limit": 2}


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.env", "a=1\na=2", "already on line 1"),
        ("a.env", "a=1\njust words", "KEY=value"),
        ("a.env", 'a=1\nb="open', "quotes"),
        ("a.env", "a=1\nlimit=1,5", "'1,5' is not valid"),
        ("a.yaml", "a: 1\nb: 1.10", "would become 1.1"),
        ("a.yaml", "a: 1\nb: \u00a02", "no-break space"),
        ("a.yaml", "a: 1\ncolour: #fff", "has no value"),
        ("a.yaml", "a: 1\nbad key: 2", "a key has 1 to 128"),
        ("a.json", '{"a": 1,\n"limit": "5"}', "limit: this item's type is number"),
        ("a.json", '{"a": 1, // note\n"b": 2 "c": 3}', "not JSON"),
        ("a.json", '{/* note */ "a": 1,\na: 2,}', "already on line 1"),
        ("a.json", '{"a": 1,\n"b": "C:\\data",}', "is not a valid escape"),
        ("a.json", '{"a": 1,\n"phone": +49}', "plain digits"),
        ("a.json", '{"a": 1,\n"b": tru}', "not JSON"),
        ("a.toml", "a=1\nb=text", "not TOML"),
        ("a.toml", "a = 1\na = 2", "not TOML"),
        ("a.toml", "a = 1\nlimit = true", "limit: this item's type is number"),
        ("a.toml", "a = 1\nb = nan", "finite"),
    ],
)
def test_a_bad_line_is_named_and_nothing_is_imported(cli, write, name, text, cause):
    cli("config", "set", "limit", "1")
    error = cli.fails("import", write(name, text), "--yes")
    assert f"{name}, line 2: " in error
    assert cause in error
    assert cli.defaults() == {"limit": 1}


def test_a_file_of_another_kind_is_turned_away_with_advice(cli, write):
    assert "trimtab apply" in cli.fails("import", write("a.yaml", "version: 1\nitems: []"))
    assert "--format" in cli.fails("import", write("a.txt", "just words"))
    assert "--format env or --format toml" in cli.fails("import", write("a.txt", "a = 1_000"))
    assert "no keys" in cli.fails("import", write("a.json", "[1]"))
    assert "Cannot read missing.json" in cli.fails("import", "missing.json")


@pytest.mark.parametrize("name", FILES)
def test_the_content_tells_the_format_where_the_name_is_wrong_or_missing(cli, write, name):
    text = FILES[name].replace("limit = 1200", "limit=1200")
    text = text.replace("1_200", "1200").replace("day = 2026-01-15", 'day = "2026-01-15"')
    cli("import", "-", "--yes", input=text)
    assert json.dumps(cli.defaults(), sort_keys=True) == json.dumps(WANTED, sort_keys=True)
    for wrong in ("settings.txt", "settings.json", "settings.yaml"):
        assert "Nothing to change" in cli("import", write(wrong, text))


def test_json_may_have_comments_trailing_commas_and_bare_keys(cli, write):
    text = '// Shop\n{\n  "url": "https://a/*b*/", /* it\'s,\n} */\n  hero: {\'cols\': [3,],}, // last\n}'
    cli("import", write("a.jsonc", text), "--yes")
    assert cli.defaults() == {"url": "https://a/*b*/", "hero": {"cols": [3]}}


def test_values_and_rules_may_be_json_with_comments(cli):
    cli("config", "set", "k", '// hero\n{"a": 1,}', "--rules", '\ufeff[{"value": 2, "rolloutPercent": 5,}, // few\n]')
    assert cli.defaults() == {"k": {"a": 1}}


def test_an_env_value_that_only_resembles_json_stays_text(cli, write):
    cli("import", write("a.env", "k={name: 1}"), "--yes")
    assert cli.defaults() == {"k": "{name: 1}"}


@pytest.mark.parametrize(
    "text",
    ['{"version": "1", "items": [%s,],}', '// note\n{"version": 1.0, "items": [%s]}', 'version: "1.0"\nitems: [%s]'],
)
def test_a_document_is_read_with_any_spelling_of_its_version(cli, write, text):
    file = write("p.json", text % '{"key": "k", "type": "int", "defaultValue": 1.0}')
    assert "trimtab apply" in cli.fails("import", file)
    cli("apply", file, "--yes")
    assert cli.defaults() == {"k": 1}
    assert "version" in cli.fails("apply", write("p.json", '{"version": 1.5}'), "--yes")


def test_the_api_takes_any_spelling_of_version_one(cli):
    for key, version in {"a": "1", "b": 1.0}.items():
        cli.api.post(
            f"{cli.project}/apply", {"version": version, "items": [{"key": key, "type": "int", "defaultValue": 1}]}
        )
    assert cli.defaults() == {"a": 1, "b": 1}


def test_a_terminal_is_asked_for_the_code_page_unless_yes_is_given(cli, write):
    file = write("a.env", "greeting=Grüße", "cp1252")
    with cli.asked("import", file, "--dry-run") as (shown, answer):
        assert "greeting=Grüße" in shown
        assert 'defaultValue: "Grüße"' in answer("y")[0]
    with cli.asked("import", file, "--yes", until="--encoding cp1252") as (shown, _):
        assert "greeting" not in shown


def test_only_here_leaves_new_keys_out_of_other_environments(cli, write):
    cli("config", "set", "old", "1")
    cli("import", write("a.env", "old=2\nnew=3"), "--env", "development", "--only-here", "--yes")
    items = {item["key"]: item for item in cli.json("export")["items"]}
    assert (items["new"]["served"], items["new"]["environments"]["development"]["defaultValue"]) == (False, 3)
    assert (cli.defaults("--env", "development"), cli.defaults()["old"]) == ({"old": 2, "new": 3}, 1)


def test_a_script_creates_new_keys_everywhere_and_is_warned(cli, write):
    result = cli.run("import", write("a.env", "new=3"), "--env", "development", "--yes")
    assert "will also be served in production" in result.stderr
    assert cli.defaults() == {"new": 3}


def test_a_terminal_is_asked_where_new_keys_go_and_defaults_to_only_here(cli, write):
    cli("config", "set", "dark_mode", "true")
    file = write("a.env", "dark_mod=true")
    with cli.asked("import", file, "--env", "development", until="[here]") as (shown, answer):
        assert "Did you mean dark_mode" in shown
        said, code = answer("\ny")
    assert (code, "+ config dark_mod in development only" in said) == (0, True)
