"""The commands, through a gateway that misbehaves."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest


class Gateway(BaseHTTPRequestHandler):
    """Passes requests to the core. Each write takes the next of the server's `faults`, while there are any."""

    def relay(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        faults = self.server.faults
        fault = faults.pop(0) if faults and "Idempotency-Key" in self.headers else None
        if isinstance(fault, tuple):
            return self.answer(*fault, b"")
        if callable(fault):
            fault()
        reply = self.server.core.call(self.command, self.path, body or None, dict(self.headers))
        return None if fault == "lose the answer" else self.answer(reply.status, reply.headers, reply.body)

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = relay

    def answer(self, status, headers, body):
        self.send_response_only(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)


@pytest.fixture
def faults(cli, core):
    with HTTPServer(("127.0.0.1", 0), Gateway) as server:
        server.core, server.faults = core.api, []
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        cli.variables["TRIMTAB_CORE"] = f"http://127.0.0.1:{server.server_port}"
        yield server.faults
        server.shutdown()
        thread.join()


def test_a_write_whose_answer_is_lost_takes_effect_once(cli, faults):
    cli("flag", "set", "f", "off")
    faults += ["lose the answer", (502, {})]
    assert cli("flag", "set", "f", "on") == "Updated f in production.\n"
    assert (faults, len(cli.json("flag", "history", "f"))) == ([], 2)


def test_a_replayed_proposal_is_still_reported_as_one(cli, faults):
    cli("config", "set", "k", "1")
    gated = cli.new_token("--scope", "configs:write", "--requires-approval", "--env", "production")
    faults.append("lose the answer")
    assert "is now a proposal" in cli("config", "set", "k", "2", "--token", gated)
    assert len(cli.json("proposal", "list")) == 1


def test_a_429_is_waited_out_as_it_asks(cli, faults):
    faults.append((429, {"Retry-After": "1"}))
    assert "Trying again in 1 s" in cli.run("config", "set", "k", "1").stderr
    assert cli.defaults() == {"k": 1}


def test_a_write_that_is_never_answered_says_that_it_may_have_happened(cli, faults):
    faults += ["lose the answer"] * 4
    assert "may have been made" in cli.fails("config", "set", "k", "1")


def test_a_redirect_is_not_followed(cli, core, faults):
    faults.append((307, {"Location": f"{core.url}{cli.project}/configs"}))
    assert "status 307" in cli.fails("config", "set", "k", "1")
    assert cli.defaults() == {}


def test_setting_a_flag_never_overwrites_rules_that_came_meanwhile(cli, faults):
    cli("flag", "set", "f", "off")
    theirs = {"defaultValue": False, "rules": [{"rolloutPercent": 5, "value": True}]}
    faults.append(lambda: cli.api.put(f"{cli.prod}/flags/f/state", theirs))
    assert "meanwhile" in cli.fails("flag", "set", "f", "on")
    assert cli.json("flag", "get", "f")["rules"] == theirs["rules"]


def test_importing_settings_never_overwrites_rules_that_came_meanwhile(cli, faults, write):
    cli("config", "set", "k", "1")
    theirs = {"defaultValue": 1, "rules": [{"rolloutPercent": 5, "value": 9}]}
    faults.append(lambda: cli.api.put(f"{cli.dev}/configs/k/state", theirs))
    assert "meanwhile" in cli.fails("import", write("a.env", "k=2"), "--yes")
    assert cli.json("config", "get", "k", "--env", "development")["rules"] == theirs["rules"]


def test_an_import_that_is_cut_short_says_how_far_it_came(cli, faults, write):
    file = write("users.csv", "id\n" + "".join(f"u{n}\n" for n in range(2500)))
    faults += [None, (403, {})]
    assert "The first 2,000 of 2,500 users were imported" in cli.fails("users", "import", file)
    assert cli.json("users", "import", file) == {"imported": 2500, "created": 500}
    assert len(cli.json("users", "list", "--limit", 3000)) == 2500
