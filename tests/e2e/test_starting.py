"""Starting and stopping `trimtab serve`, `core` and `edge`, and what a first start leaves behind."""

import json
import os
import re
import signal
import socket
import subprocess
from contextlib import suppress

import pytest

from tests.support.folders import complaint, contents, mode, unprivileged
from tests.support.http import BlockingApi
from tests.support.processes import TRIMTAB, clean_environment, free_port, run
from tests.support.waiting import wait_for
from tests.support.welcome import run_printed_curl

# Well formed, and known to no core.
TOKEN = f"tt_edge_{'0' * 40}_{'A' * 43}"
ANY_PORTS = {"serve": ["--core-port", "0", "--edge-port", "0"], "core": ["--port", "0"]}


def printed(server, label):
    return re.search(rf"^ +{label} +(.+)$", server.output, re.M)[1]


def group_is_gone(process):
    with suppress(ProcessLookupError):
        os.killpg(process.popen.pid, 0)
        return False
    return True


def test_serve_prints_its_real_addresses_and_a_curl_line_that_works(processes, tmp_path):
    both = processes.start([TRIMTAB, "serve", "--demo", *ANY_PORTS["serve"]], cwd=tmp_path)
    assert run_printed_curl(both)["daily_limit"] == 100
    assert BlockingApi(printed(both, "Console and admin API")).get("/").headers["Content-Type"].startswith("text/html")
    assert BlockingApi(printed(both, "Edge, for apps")).get("/readyz").status == 200
    assert (tmp_path / printed(both, "Credentials")).samefile(tmp_path / "trimtab-data" / "credentials.json")
    assert not re.search("tt_(adm|edge|srv)_[0-9a-f]", both.output)


def test_cores_curl_line_works_from_an_awkward_folder_and_prints_no_secret(processes, tmp_path):
    core = processes.core(data=tmp_path / 'it\'s a $HOME "folder" (new)')
    core.admin.post("/admin/config", {"key": "limit", "value": 1})
    assert [row["key"] for row in run_printed_curl(core)] == ["limit"]
    assert printed(core, "Console and admin API") == core.url
    assert not re.search("tt_(adm|edge|srv)_[0-9a-f]", core.output)


def test_the_first_credentials_are_private_well_formed_and_all_work(processes):
    both = processes.serve(umask=0)
    assert mode(both.data) == 0o700
    assert {mode(both.data / name) for name in contents(both.data)} == {0o600}

    credentials = json.loads((both.data / "credentials.json").read_text())
    assert list(credentials) == ["orgId", "projectId", "adminToken", "edgeToken", "environments"]
    assert credentials["adminToken"].startswith("tt_adm_")
    assert credentials["edgeToken"].startswith("tt_edge_")
    assert both.admin.get(f"{both.org}/projects/{both.project_id}").data["name"] == "default"
    assert list(credentials["environments"]) == ["production", "development"]
    for (name, env), prefix in zip(credentials["environments"].items(), ("sk_live_", "sk_test_"), strict=True):
        assert list(env) == ["id", "clientKey", "serverKey"]
        assert (env["clientKey"][:8], env["serverKey"][:7]) == (prefix, "tt_srv_")
        assert both.admin.get(f"/api/v1/envs/{env['id']}").data["key"] == name
        for key in (env["clientKey"], env["serverKey"]):
            assert both.app.with_key(key).get("/client/config").data == {}


def test_the_demo_loads_once_so_edits_and_even_an_emptied_project_survive_a_restart(processes):
    both = processes.serve("--demo")
    credentials = (both.data / "credentials.json").read_bytes()

    def values_after_a_restart():
        assert both.stop() == 0
        both.log.unlink()
        both.start()
        wait_for(lambda: "curl" in both.output, 60)
        return both.app.get("/client/config").data

    both.admin.patch("/admin/config/daily_limit", {"value": 7})
    assert values_after_a_restart()["daily_limit"] == 7
    for kind in ("configs", "flags"):
        for item in both.admin.get(f"{both.prod}/{kind}").data:
            assert both.admin.delete(f"{both.project}/{kind}/{item['key']}").status == 204
    assert values_after_a_restart() == {}
    assert (both.data / "credentials.json").read_bytes() == credentials


@pytest.mark.parametrize(
    "arguments",
    [
        "serve --edge-port 0 --core-port",
        "serve --core-port 0 --edge-port",
        "core --port",
        "core --port 0 --ops-port",
        "edge --port",
        "edge --workers 2 --port",
    ],
)
def test_a_busy_port_gets_one_line(tmp_path, arguments):
    env = {"TRIMTAB_CORE": f"http://127.0.0.1:{free_port()}", "TRIMTAB_TOKEN": TOKEN}
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        line = complaint(run(*arguments.split(), port, env=env, cwd=tmp_path))
    assert f"Port {port} on 127.0.0.1 is already in use" in line


@pytest.mark.parametrize(
    ("command", "data", "cause"),
    [
        ("serve", "read-only", "Permission denied"),
        ("core", "read-only/new", "Permission denied"),
        ("core", "read-only/core.lock", "it is a file"),
    ],
)
def test_an_unwritable_folder_gets_one_line(tmp_path, command, data, cause):
    (folder := tmp_path / "read-only").mkdir()
    (folder / "core.lock").touch()
    folder.chmod(0o500)
    result = subprocess.run(
        [*unprivileged(), TRIMTAB, command, "--data", tmp_path / data, *ANY_PORTS[command]],
        capture_output=True,
        text=True,
        env=clean_environment(),
        timeout=60,
    )
    assert f"Cannot write to the data folder {tmp_path / data}: {cause}" in complaint(result)


def test_a_second_core_on_one_folder_gets_one_line_until_the_first_is_dead(processes):
    first = processes.core()
    for command, ports in ANY_PORTS.items():
        assert "Another core is already using" in complaint(run(command, "--data", first.data, *ports))
    assert (first.data / "core.url").read_text().strip() == first.url
    first.kill()
    assert processes.core().credentials == first.credentials


@pytest.mark.parametrize("token", [TOKEN[:-1], f"tt_adm_{'1' * 40}"], ids=["cut", "an admin token"])
def test_a_malformed_token_gets_one_line_that_does_not_repeat_it(token):
    line = complaint(run("edge", "--core", f"http://127.0.0.1:{free_port()}", "--token", token, "--port", 0))
    assert "The edge token is malformed" in line
    assert token not in line


def test_ctrl_c_ends_every_process_quietly(processes, tmp_path):
    core = processes.core(data=tmp_path / "alone")
    for server in (processes.edge(core, "--workers", 2), core, processes.serve()):
        # A terminal signals the whole group.
        os.killpg(server.popen.pid, signal.SIGINT)
        assert server.popen.wait(30) == 0
        assert group_is_gone(server)
        assert "Traceback" not in server.output
