"""HTTPS_PROXY, for the SDK and the command line. Only the test's own proxy knows where the name leads."""

import os
import socket
import ssl
from base64 import b64encode

import pytest

from tests.support.certificates import self_signed
from tests.support.processes import run
from tests.support.relay import Relay
from tests.support.tcp_relay import TcpRelay
from trimtab_edge.client import Client
from trimtab_edge.serving.listener import server_tls
from trimtab_edge.wire.https_proxy import connection_to

NAME = "trimtab.invalid"


class TunnelProxy(TcpRelay):
    """Answers any CONNECT by joining the caller to the target port."""

    def __init__(self, target_port):
        self.heads = []
        super().__init__(target_port)

    def _join(self, near):
        head = b""
        while not head.endswith(b"\r\n\r\n") and (byte := near.recv(1)):
            head += byte
        self.heads.append(head.decode())
        near.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
        super()._join(near)


@pytest.fixture(autouse=True)
def no_other_proxy_and_no_lookup(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    resolve = socket.getaddrinfo

    def loopback_only(host, *more, **options):
        assert host == "127.0.0.1"
        return resolve(host, *more, **options)

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)


def test_the_sdk_and_the_command_line_reach_their_servers_through_the_proxy(processes, tmp_path, monkeypatch):
    both, (certificate, key) = processes.serve("--demo"), self_signed(tmp_path, host=NAME)
    tls = server_tls(certificate, key)
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))

    with Relay(both.edge_url, tls) as edge, TunnelProxy(edge.server_port) as proxy:
        monkeypatch.setenv("HTTPS_PROXY", f"http://app:p%40ss@127.0.0.1:{proxy.port}")
        with Client(api_key=both.client_key, endpoint=f"https://{NAME}", timeout_seconds=30) as client:
            assert client.wait_until_ready(30) and client.config.get("daily_limit") == 10
        with Client(api_key=both.client_key, endpoint="https://other.invalid", timeout_seconds=30) as client:
            assert not client.config.refresh(), "the certificate is checked against the edge's name"
    assert proxy.heads[0].startswith(f"CONNECT {NAME}:443 ")
    assert f"Proxy-Authorization: Basic {b64encode(b'app:p@ss').decode()}" in proxy.heads[0]
    assert both.client_key not in proxy.heads[0]
    assert [exchange for exchange in edge.seen if "Proxy-Authorization" in exchange.headers] == []

    with Relay(both.url, tls) as core, TunnelProxy(core.server_port) as proxy:
        monkeypatch.setenv("HTTPS_PROXY", f"127.0.0.1:{proxy.port}")
        done = run("config", "list", "--core", f"https://{NAME}:8700", "--token", both.admin_token)
    assert "daily_limit" in done.stdout, done.stderr
    assert proxy.heads[0].startswith(f"CONNECT {NAME}:8700 ")


@pytest.mark.parametrize(
    ("host", "secure", "exempt", "dialled"),
    [
        (NAME, True, "other.invalid", "proxy.invalid"),
        (NAME, True, "other.invalid, .invalid", NAME),
        (NAME, True, "*", NAME),
        (NAME, False, "", NAME),
        ("localhost", True, "", "localhost"),
        ("::1", True, "", "::1"),
    ],
)
def test_plain_http_loopback_and_what_no_proxy_lists_go_directly(monkeypatch, host, secure, exempt, dialled):
    monkeypatch.setenv("https_proxy", "http://proxy.invalid:3128")
    monkeypatch.setenv("NO_PROXY", exempt)
    assert connection_to(host, None, ssl.create_default_context() if secure else None, 1).host == dialled


@pytest.mark.parametrize("address", ["socks5://app:secret@127.0.0.1:1", "http://app:secret@127.0.0.1:port"])
def test_a_proxy_that_cannot_be_used_is_named_without_its_password_and_stops_no_app(monkeypatch, caplog, address):
    monkeypatch.setenv("HTTPS_PROXY", address)
    with Client(api_key="sk_live_1", endpoint=f"https://{NAME}", defaults={"limit": 1}) as client:
        assert (client.config.refresh(), client.config.get("limit")) == (False, 1)
    assert "HTTPS_PROXY needs an address" in caplog.text and "secret" not in caplog.text
