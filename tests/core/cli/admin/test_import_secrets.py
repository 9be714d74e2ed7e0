"""`trimtab import` keeps what looks like a secret from client keys, and out of its output."""

import json

import pytest

URL = "postgres://app:hunter2@db/app"
FILES = {
    "a.env": f'DATABASE_URL={URL}\nsmtp={{"password": "hunter2"}}\nmax_tokens=5',
    "a.json": json.dumps({"DATABASE_URL": URL, "smtp": {"password": "hunter2"}, "max_tokens": 5}),
    "a.yaml": f"DATABASE_URL: {URL}\nsmtp:\n  password: hunter2\nmax_tokens: 5",
    "a.toml": f'DATABASE_URL = "{URL}"\nmax_tokens = 5\n[smtp]\npassword = "hunter2"',
}


def server_only(cli):
    return {item["key"] for item in cli.json("export")["items"] if item.get("serverOnly")}


@pytest.mark.parametrize("name", FILES)
def test_secrets_become_server_only_and_the_plan_says_who_reads_the_rest(cli, write, name):
    said = cli("import", write(name, FILES[name]), "--yes")
    assert server_only(cli) == {"DATABASE_URL", "smtp"}
    assert "Anybody with a client key, which is public, can read max_tokens." in said
    assert cli.defaults()["DATABASE_URL"] == URL


@pytest.mark.parametrize("options", [[], ["--json"], ["--public"], ["--only-here"], ["--flatten"]], ids=str)
def test_no_output_holds_a_secret(cli, write, options):
    result = cli.run("import", write("a.json", FILES["a.json"]), "--env", "development", "--yes", *options)
    assert (result.exit_code, "(hidden)" in result.output, "hunter2" in result.output) == (0, True, False)


def test_public_leaves_new_secrets_readable_with_a_warning(cli, write):
    result = cli.run("import", write("a.env", FILES["a.env"]), "--yes", "--public")
    assert "DATABASE_URL looks like a secret" in result.stderr
    assert server_only(cli) == set()


def test_a_public_item_that_gets_a_secret_becomes_server_only_with_a_warning(cli, write):
    cli("config", "set", "DATABASE_URL", "sqlite://")
    result = cli.run("import", write("a.env", f"DATABASE_URL={URL}"), "--yes")
    assert "apps with a client key stop getting it" in result.stderr
    assert server_only(cli) == {"DATABASE_URL"}


def test_an_import_never_makes_an_item_public_nor_shows_the_secret_that_it_replaces(cli, write):
    cli("import", write("a.env", f"db={URL}"), "--yes")
    result = cli.run("import", write("a.env", "db=sqlite://"), "--yes", "--public")
    assert "hunter2" not in result.output
    assert (server_only(cli), cli.defaults()) == ({"db"}, {"db": "sqlite://"})
