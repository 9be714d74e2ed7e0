"""Snippets and start-up messages show the addresses at which edges can be reached."""

import re
import socket

import pytest
from playwright.sync_api import expect

from tests.support.certificates import self_signed
from tests.support.processes import TRIMTAB, free_port, run
from tests.support.waiting import wait_for


def expect_snippets(driver, address, where="default/production"):
    driver.open("settings/keys", where)
    expect(driver.main).to_contain_text(f"'{address}/api/v1/handshake?")
    expect(driver.main).to_contain_text(f'endpoint="{address}"')


def test_the_snippets_name_the_port_that_the_system_chose(processes, open_console):
    core = processes.serve("--edge-port", 0)
    address = re.search(r"Edge, for apps +(\S+)", core.output)[1]
    assert run("ready", address).returncode == 0
    admin = open_console(core, "admin")
    expect_snippets(admin, address)
    admin.submit("New key", {"Name": "app"}, "Create")
    expect(admin.dialog).to_contain_text(f'endpoint="{address}"')


def test_public_addresses_are_printed_and_shown(processes, open_console):
    urls = ("--core-public-url", "https://example.test/flags/", "--edge-public-url", "https://example.test/rc")
    core = processes.serve(*urls)
    assert "https://example.test/flags/#setup=" in core.output
    assert "'https://example.test/rc/client/config?" in core.output
    expect_snippets(open_console(core, "viewer"), "https://example.test/rc")


def test_separate_edges_report_their_own_addresses(processes, open_console, tmp_path):
    core = processes.core("--public-url", "https://example.test/flags")
    wait_for(lambda: "https://example.test/flags/#setup=" in core.output)
    viewer, (certificate, key) = open_console(core, "viewer"), self_signed(tmp_path)
    expect_snippets(viewer, "https://YOUR_EDGE")

    def start_edge(*arguments):
        before = len(core.admin.get(f"{core.org}/edges").data)
        port = free_port()
        processes.start([TRIMTAB, "edge", "--core", core.url, "--token", core.edge_token, "--port", port, *arguments])
        wait_for(lambda: len(core.admin.get(f"{core.org}/edges").data) > before, 60)
        viewer.open("fleet")
        return port

    port = start_edge("--host", "127.0.0.2", "--workers", 2, "--tls-cert", certificate, "--tls-key", key)
    expect_snippets(viewer, f"https://127.0.0.2:{port}")
    start_edge("--public-url", "https://example.test/rc")
    expect_snippets(viewer, "https://example.test/rc")
    assert f"https://127.0.0.2:{port}" in run("edges", "--data", core.data).stdout


def test_an_edge_on_every_interface_is_named_by_the_consoles_host_or_else_by_its_own(core, editor):
    from trimtab_core.cli.servers.addresses import listen_url

    with socket.socket() as unbound:  # Its address is 0.0.0.0, and it listens nowhere.
        near, far = (listen_url(unbound, None, url) for url in (core.url, "https://core.example.test"))
    assert far == f"http://{socket.gethostname()}:0"
    answer = core.admin.get(f"{core.org}/edges").json
    answer["data"][0]["listenUrl"] = near
    editor.page.route("**/edges", lambda route: route.fulfill(json=answer))
    expect_snippets(editor, "http://127.0.0.1:0")


@pytest.mark.parametrize(
    "url", ["example.test", "https://a:b@example.test", "https://example.test/?x", "http://a/$(b)"]
)
def test_a_public_address_that_is_not_a_plain_url_is_refused(tmp_path, url):
    assert "Give an address such as" in run("core", "--data", tmp_path, "--public-url", url).stderr
