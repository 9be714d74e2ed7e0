"""What operators see and set: status, metrics, logs, probes, TLS and limits."""

import json
import socket
import ssl
import subprocess
import sys
import urllib.request

import pytest

from tests.support.certificates import self_signed
from tests.support.fleet import HANDSHAKE, put, values
from tests.support.processes import TRIMTAB, CoreProcess, free_port, run, tool
from tests.support.proxy import start_nginx
from tests.support.stack import all_of
from tests.support.waiting import wait_for

TOKEN = f"tt_edge_{'0' * 40}_{'A' * 43}"


def test_status_and_metrics_tell_the_state_and_are_on_the_ops_port_alone(processes, core, ops):
    edge = processes.edge(core, "--name", "edge-1", *ops.option)
    put(core, "limit", 2, wait="fleet")
    edge.app.get(HANDSHAKE)
    edge.api.get(HANDSHAKE)

    at_core, at_edge = core.ops.status, ops.status
    assert (at_core["role"], at_core["ready"], at_core["edges"], at_core["nats"]) == ("core", True, 1, None)
    assert (at_edge["role"], at_edge["name"], at_edge["link"]["connected"]) == ("edge", "edge-1", True)
    seqs = [{env["id"]: env["seq"] for env in status["environments"]} for status in (at_core, at_edge)]
    assert seqs[0] == seqs[1]
    assert ops.metric("trimtab_edge_environment_seq", key="production") == seqs[0][core.prod_id] > 0
    for status in ("200", "401"):
        assert ops.metric("trimtab_edge_requests_total", route="handshake", status=status) == 1
    assert core.ops.metric("trimtab_core_edges") == ops.metric("trimtab_edge_connected") == 1

    promtool = tool("promtool", "run `apt-get install prometheus`")
    for public, private in ((core, core.ops), (edge, ops)):
        assert [public.api.get(path).status for path in ("/status", "/metrics")] == [404, 404]
        assert [private.api.get(path).status for path in ("/healthz", "/readyz", "/other")] == [200, 200, 404]
        check = subprocess.run(
            [promtool, "check", "metrics"], input=private.api.get("/metrics").body, capture_output=True
        )
        assert check.returncode == 0, check.stderr


def test_the_core_counts_the_operations_that_batches_drop(processes, core):
    people = {"type": "people", "payload": {"distinct_id": "u", "properties": {}}}
    assert processes.edge(core).app.post("/api/v1/batch", {"operations": [people] * 3}).status == 200
    labels = {"env": core.prod_id, "type": "people", "code": "forbidden"}
    assert core.ops.metric("trimtab_core_rejected_operations_total", **labels) == 3


def test_an_edge_counts_the_members_that_it_holds(processes, core, ops):
    users = [{"id": f"u{n}", "properties": {"n": n}} for n in range(30)]
    core.admin.post(f"{core.prod}/users/import", {"users": users})
    segment = core.admin.post(core.segments, {"name": "few", "rules": all_of(("n", "lt", 20))}).data["id"]
    core.admin.patch("/admin/config/limit", {"conditions": [{"segment_id": segment, "value": 2}]})
    processes.edge(core, *ops.option)
    assert ops.metric("trimtab_edge_environment_members", key="production") == 20
    core.admin.put(f"{core.prod}/users/new", {"properties": {"n": 0}})
    wait_for(lambda: ops.metric("trimtab_edge_environment_members", key="production") == 21)


def test_json_logs_of_all_workers_are_one_record_a_line_and_hold_no_secret(processes, core):
    edge = processes.edge(core, "--workers", 2, "--log-format", "json", "--log-level", "debug")
    assert edge.app.post("/client/auth/anonymous").status == 201
    assert core.stop() == 0
    wait_for(lambda: edge.output.count("No link") >= 2)
    records = [json.loads(line) for line in edge.output.splitlines()]
    assert {frozenset(record) for record in records} == {frozenset({"time", "level", "logger", "message"})}
    assert {record["level"] for record in records} == {"info", "warning"}
    for secret in (core.edge_token, core.client_key, core.admin_token):
        assert secret not in edge.output + core.output
    assert "Traceback" not in core.output


def test_ready_exits_with_0_only_for_a_server_that_is_ready(processes, core, relay):
    relay.cut()
    edge = processes.edge(core, url=relay.url, ready=False)
    assert run("ready", core.url).returncode == 0
    for port, cause in ((edge.port, "responded with status 503"), (free_port(), "refused")):
        result = run("ready", env={"TRIMTAB_PORT": str(port)})
        assert result.returncode == 1 and cause in result.stderr


def test_core_and_edge_speak_tls_and_an_edge_trusts_only_the_authority_it_is_given(processes, tmp_path):
    cert, key = self_signed(tmp_path)
    tls, port, data = ("--tls-cert", cert, "--tls-key", key), free_port(), tmp_path / "data"
    core = processes.start([TRIMTAB, "core", "--data", data, "--port", port, *tls], port, data, kind=CoreProcess)
    wait_for(lambda: "running" in core.output, 60)
    credentials = json.loads((data / "credentials.json").read_text())
    follow = [TRIMTAB, "edge", "--core", f"https://127.0.0.1:{port}", "--token", credentials["edgeToken"]]
    wary = processes.start([*follow, "--port", 0])
    edge_port = free_port()
    processes.start([*follow, "--port", edge_port, "--core-ca", cert, "--workers", 2, *tls])

    wait_for(lambda: "certificate verify failed" in wary.output, 60)
    wait_for(lambda: run("ready", f"https://127.0.0.1:{edge_port}").returncode == 0, 60)
    headers = {"X-Api-Key": credentials["environments"]["production"]["clientKey"]}
    write = urllib.request.Request(f"https://127.0.0.1:{edge_port}/client/auth/anonymous", b"", headers)
    https = urllib.request.HTTPSHandler(context=ssl.create_default_context(cafile=cert))
    with urllib.request.build_opener(urllib.request.ProxyHandler({}), https).open(write) as answer:
        assert answer.status == 201


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "--core"),
        (["--core", "127.0.0.1:1"], "--core needs"),
        (["--core", "http://127.0.0.1:1", "--token", "tt_edge_1"], "malformed"),
        (["--core", "http://127.0.0.1:1", "--tls-cert", "missing.crt"], "missing.crt"),
        (["--core", "http://127.0.0.1:1", "--cache-dir", __file__], "cache folder"),
        (["--core", "http://127.0.0.1:1", "--nats-ca", "ca.crt"], "needs --nats"),
        (["--nats", "http://user:hunter2@127.0.0.1:1"], "--nats needs"),
        (["--nats", "nats://127.0.0.1:1", "--nats-creds", __file__ + "x"], "NATS credentials"),
    ],
)
def test_an_edge_that_is_set_up_wrongly_says_why_in_one_line(arguments, cause):
    result = run("edge", "--token", TOKEN, "--port", 0, *arguments)
    assert result.returncode == 1 and cause in result.stderr and result.stderr.count("\n") == 1
    assert "hunter2" not in result.stderr


def test_an_edge_loads_neither_the_core_nor_the_nats_client(processes, core):
    edge = processes.edge(core, env={"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.rpartition("|")[2].strip() for line in edge.output.splitlines()}
    assert "trimtab_edge.sync.core_link" in imported
    assert not imported & {"nats", "trimtab_core.store", "trimtab_core.services", "trimtab_core.fleet"}


@pytest.mark.parametrize("command", [["core"], ["edge", "--token", TOKEN]], ids=["core", "edge"])
def test_without_the_extra_nats_is_refused_in_one_line(command, tmp_path):
    program = "import sys; sys.modules['nats'] = None; from trimtab_core.cli.main import main; main()"
    arguments = [sys.executable, "-c", program, *command, "--nats", "nats://127.0.0.1:1", "--port", "0"]
    result = subprocess.run(arguments, capture_output=True, text=True, cwd=tmp_path, timeout=60)
    assert result.returncode == 1 and "trimtab[nats]" in result.stderr and result.stderr.count("\n") == 1


def test_the_limits_on_the_command_line_reach_core_and_workers(processes):
    short = ("--headers-timeout", 1, "--body-timeout", 1, "--idle-timeout", 1)
    core = processes.core(*short)
    edge = processes.edge(core, "--workers", 2, "--max-streams", 0, *short)
    assert edge.app.get("/ofrep/v1/events").refusal == (503, "unavailable")
    for server, path in ((core, "/admin/config"), (edge, "/api/v1/track")):
        credentials = f"Authorization: {core.admin.headers['Authorization']}\r\nX-Api-Key: {core.client_key}"
        expected = {
            "GET /healthz HTTP/1.1\r\nHo": b"",
            "GET /healthz HTTP/1.1\r\nHost: a\r\n\r\n": b" 200 ",
            f"POST {path} HTTP/1.1\r\nHost: a\r\n{credentials}\r\nContent-Length: 9\r\n\r\n": b" 408 ",
        }
        sockets = {said: socket.create_connection(("127.0.0.1", server.port), 8) for said in expected}
        for said, sock in sockets.items():
            sock.sendall(said.encode())
        for said, sock in sockets.items():
            with sock, sock.makefile("rb") as answer:
                assert expected[said] in (answer.readline() if said.startswith("POST") else answer.read())


@pytest.mark.parametrize("ignored", ["", "proxy_ignore_headers Cache-Control;"], ids=["obedient", "eager"])
def test_no_answer_reaches_the_wrong_user_or_key_through_a_caching_nginx(processes, core, ignored):
    edge = processes.edge(core)
    state = {"defaultValue": 1, "rules": [{"if": {"field": "id", "$equals": "user-1"}, "value": 2}]}
    assert core.admin.put(f"{core.prod}/configs/limit/state", state).status == 200
    assert core.admin.put(f"{core.dev}/configs/limit/state", state | {"defaultValue": 3}, wait="fleet").data
    nginx = start_nginx(processes, [edge], f"proxy_cache answers; proxy_cache_valid any 1h; {ignored}")

    def user(name):
        session = edge.api.with_key(core.server_key).post("/client/auth/session", {"user_id": name}).data
        return nginx.api.with_key(core.client_key).with_token(session["session_token"])

    wait_for(lambda: values(edge) == {"limit": 1})
    callers = [(user("user-1"), 2), (user("user-2"), 1), (nginx.api.with_key(core.dev_key), 3)]
    replies = [(caller.get("/client/config"), limit) for caller, limit in callers * 3]
    assert all(reply.data == {"limit": limit} for reply, limit in replies)
    assert nginx.api.get("/client/config").status == 401
    # An nginx that stores answers against their Cache-Control still keeps them apart, by their Vary.
    assert ("HIT" in {reply.headers["Cache"] for reply, _ in replies}) == bool(ignored)
