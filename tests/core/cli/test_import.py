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
        ("a.env", "a=1\nlimit=1,5", "'1,5' will not do"),
        ("a.yaml", "a: 1\nb: 1.10", "would become 1.1"),
        ("a.yaml", "a: 1\nb: \u00a02", "no-break space"),
        ("a.yaml", "a: 1\ncolour: #fff", "has no value"),
        ("a.yaml", "a: 1\nbad key: 2", "a key has 1 to 128"),
        ("a.json", '{"a": 1,\n"limit": "5"}', "limit: this item's type is number"),
        ("a.json", '{"a": 1,\n}', "no comma after the last"),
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
    assert "--format" in cli.fails("import", write("a.txt", "a=1"))
    assert "no keys" in cli.fails("import", write("a.json", "[1]"))
    assert "Cannot read missing.json" in cli.fails("import", "missing.json")
