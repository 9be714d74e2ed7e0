"""Finding the core, the token, the project and the environment."""

import json
import subprocess
import sys

import pytest

from tests.core.cli.conftest import invoke
from tests.support.certificates import self_signed
from tests.support.processes import TRIMTAB, free_port
from tests.support.waiting import wait_for
from trimtab_core.cli.api_client.credentials import find_credentials
from trimtab_edge.errors import SetupError


def test_the_data_folder_gives_the_address_and_the_token(core):
    assert "daily_limit" in invoke("config", "list", "--data", core.data).stdout


@pytest.mark.parametrize("address", ["https://core.example.com", "http://127.0.0.1.example.com:8700"])
def test_the_folders_token_is_not_given_to_another_core(core, address):
    with pytest.raises(SetupError, match="Give a token"):
        find_credentials(address, None, core.data, None, allow_plain_http=True)


def test_the_folders_token_goes_to_the_address_that_its_core_wrote(core, tmp_path):
    (tmp_path / "credentials.json").write_text(json.dumps(core.credentials))
    (tmp_path / "core.url").write_text("http://core.example.com:8700\n")
    access = find_credentials(None, None, tmp_path, None, allow_plain_http=False)
    assert (access.url.netloc, access.token) == ("core.example.com:8700", core.admin_token)


def test_plain_http_to_another_machine_must_be_allowed(tmp_path):
    with pytest.raises(SetupError, match="--allow-plain-http"):
        find_credentials("http://core.example.com", "tt_adm_1", tmp_path, None, allow_plain_http=False)
    assert find_credentials("http://core.example.com", "tt_adm_1", tmp_path, None, allow_plain_http=True).tls is None


@pytest.mark.parametrize("token", ["", "tt_edge_1", "tt_adm_1\nX: y"])
def test_a_token_that_is_no_admins_never_falls_back_on_the_folders(core, token):
    result = invoke("config", "list", "--data", core.data, "--token", token)
    assert (result.exit_code, "needs an admin token" in result.stderr) == (1, True)


def test_without_a_folder_or_a_token_the_error_names_both_ways(tmp_path):
    assert "--data, or give --core and --token" in invoke("config", "list", "--data", tmp_path).stderr


def test_an_address_without_a_core_is_one_line(cli, core):
    assert "Cannot reach the core" in cli.fails("edges", "--core", f"http://127.0.0.1:{free_port()}")
    assert "is not a core" in cli.fails("edges", "--core", core.edge_url)
    assert "needs an address" in cli.fails("edges", "--core", "127.0.0.1:x")


def test_https_needs_a_certificate_that_is_trusted(processes, tmp_path):
    (certificate, key), data = self_signed(tmp_path), tmp_path / "data"
    tls = ["--tls-cert", certificate, "--tls-key", key]
    server = processes.start([TRIMTAB, "core", "--data", data, "--port", free_port(), *tls])
    wait_for(lambda: "is running" in server.output, 60)
    assert "certificate verify failed" in invoke("edges", "--data", data).stderr
    assert invoke("edges", "--data", data, "--core-ca", certificate).stdout == "No edge is connected.\n"


def test_with_two_projects_nothing_is_guessed_but_the_tokens_default(cli):
    cli.api.post(f"{cli.org}/projects", {"name": "shop"})
    assert cli("config", "list", "--env", "development") == "There are no configs in default/development.\n"
    assert cli.json("export")["items"] == []
    no_default = cli.api.post(f"{cli.org}/tokens", {"name": "t", "scopes": ["admin:*"]}).data["token"]
    assert "default, shop" in cli.fails("export", "--token", no_default)
    assert "--project" in cli.fails("config", "list", "--env", "production", "--token", no_default)
    assert "--env" in cli.fails("config", "list", "--project", "shop")
    assert "shop/production" in cli("config", "set", "k", "1", "--project", "shop", "--env", "production")
    assert cli("config", "list") == "There are no configs in default/production.\n"


@pytest.mark.parametrize("name", ["prod", ""])
def test_an_unknown_environment_is_an_error_that_lists_the_known(cli, name):
    assert "production, development" in cli.fails("config", "set", "k", "1", "--env", name)


def test_the_shell_completes_keys_and_environments_from_the_core(cli):
    def complete(words):
        line = {"_TRIMTAB_COMPLETE": "bash_complete", "COMP_WORDS": words, "COMP_CWORD": str(words.count(" "))}
        return cli(env=line).split()

    cli("config", "set", "limit", "1")
    assert complete("trimtab config get li") == ["plain,limit"]
    assert complete("trimtab flag list --env d") == ["plain,development"]
    assert "_TRIMTAB_COMPLETE" in cli("completion", "zsh")


def test_the_edge_command_loads_neither_the_core_nor_rich():
    code = "import sys; import trimtab_core.cli.main, trimtab_core.cli.servers.commands, trimtab_core.cli.servers.edge"
    code += "; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "trimtab_edge.node.node" in loaded
    heavy = ("rich", "trimtab_core.store", "trimtab_core.services", "trimtab_core.api")
    assert [name for name in loaded if name.startswith(heavy)] == []


def test_when_the_default_environment_is_deleted_no_change_goes_to_the_remaining_one(cli, write):
    cli("config", "set", "limit", "1")
    token = cli.new_token("--scope", "admin:*", "--default-env", "development")
    assert cli.api.delete(cli.dev).status == 204
    for command in (("config", "set", "limit", "2"), ("import", write("a.env", "limit=2"), "--yes")):
        for project in ((), ("--project", "default")):
            assert "--env, because the token's default" in cli.fails(*command, *project, "--token", token)
    assert cli.api.with_token(token).patch("/admin/config/limit", {"value": 2}).status == 404
    assert cli.defaults() == {"limit": 1}
    cli("config", "set", "limit", "3", "--env", "production", "--token", token)
    assert cli.defaults() == {"limit": 3}


def test_when_the_default_project_is_deleted_the_commands_name_the_one_that_they_use(cli):
    cli.api.post(f"{cli.org}/projects", {"name": "shop"})
    assert cli.api.delete(f"{cli.org}/projects/{cli.project_id}").status == 204
    result = cli.run("config", "set", "limit", "1", "--env", "production")
    assert (result.exit_code, "uses the only project, shop" in result.stderr) == (0, True)
    assert cli.run("config", "list", "--env", "production", "--project", "shop").stderr == ""
