"""The console behind nginx at /flags/, with nothing but `proxy_pass`.

The browser reaches it by a name other than localhost, because only then does it leave out Sec-Fetch-Site.
"""

import re
from types import SimpleNamespace
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from tests.console.driver import PASSWORD
from tests.console.factories import create_item, pages_of
from tests.support.certificates import self_signed
from tests.support.javascript import chromium
from tests.support.processes import Processes
from tests.support.proxy import start_proxy

NEIGHBOUR = "location = /neighbour { default_type text/html; return 200 '<p>Another application'; }"


@pytest.fixture(scope="module")
def browser():
    with chromium("--host-resolver-rules=MAP *.test 127.0.0.1", "--no-proxy-server") as launched:
        yield launched


def proxy_for(processes, core, **options):
    nginx = start_proxy(processes, f"location /flags/ {{ proxy_pass {core.url}/; }} {NEIGHBOUR}", **options)
    origin = nginx.url.replace("127.0.0.1", "console.example.test")
    return SimpleNamespace(origin=origin, url=f"{origin}/flags")


@pytest.fixture(scope="module")
def proxy(core, tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("proxy")) as processes:
        yield proxy_for(processes, core)


@pytest.fixture
def member(core, proxy, open_console):
    """An owner who has followed a deep link, and logged in through the proxy."""
    driver = open_console(core, "owner")
    driver.core = proxy
    driver.page.context.clear_cookies()
    driver.page.goto(f"{proxy.url}#/default/production/flags/new_checkout")
    driver.log_in(driver.email)
    expect(driver.page.locator("h1")).to_have_text("new_checkout")
    return driver


def test_every_page_loads_and_links_within_the_prefix(core, proxy, member):
    answers = []
    member.page.on("response", lambda response: answers.append((response.url, response.status)))
    member.page.reload()
    for address in pages_of(core):
        member.open(address)
        links = member.page.locator("a[href]").evaluate_all("all => all.map(({ href }) => href)")
        assert [link for link in links if not link.startswith(f"{proxy.url}/")] == []
    assert answers
    assert [(url, status) for url, status in answers if status >= 400 or not url.startswith(f"{proxy.url}/")] == []


def test_a_member_saves_copies_the_edge_command_and_logs_out(core, proxy, member):
    path = create_item(core, "proxied", "int", 1)
    member.open("configs/proxied")
    member.fill({"Default value": "2"})
    member.save()
    assert core.admin.get(path).data["defaultValue"] == 2

    member.open("settings/tokens")
    member.submit("New edge token", {"Name": "far"}, "Create")
    expect(member.dialog).to_contain_text(f"trimtab edge --core {proxy.url} --token")
    member.confirm("Done")

    assert [cookie["path"] for cookie in member.page.context.cookies()] == ["/flags/"]
    member.press("Log out")
    expect(member.page.get_by_role("heading", name="Log in")).to_be_visible()
    assert (member.page.url, member.page.context.cookies()) == (f"{proxy.url}/", [])


@pytest.mark.parametrize("user", ["https://idp.example/a/../b", "50% + a?b#c;é", ".."])
def test_a_user_whose_id_a_proxy_would_rewrite_is_edited_and_deleted(core, member, user):
    def stored():
        return [row["properties"] for row in core.admin.get(f"{core.prod}/users", q=user).data]

    core.admin.post(f"{core.prod}/users/import", {"users": [{"id": user}]})
    member.open(f"users/{quote(user, safe='')}")
    member.fill({"Properties": '{"plan": "pro"}'})
    member.save()
    assert stored() == [{"plan": "pro"}]
    member.press("Delete")
    member.confirm("Delete")
    assert stored() == []


def test_the_login_of_another_console_on_the_host_does_not_displace_this_one(proxy, member):
    member.page.context.add_cookies([{"name": "trimtab_login", "value": "other", "url": f"{proxy.origin}/"}])
    member.page.reload()
    expect(member.page.locator("h1")).to_have_text("new_checkout")


@pytest.mark.parametrize("headers", ["{}", '{"Trimtab-Console": location.origin + "/"}'])
def test_a_page_on_a_neighbouring_host_cannot_write_with_the_login(core, proxy, member, headers):
    member.page.goto(f"{proxy.origin.replace('console.', 'blog.')}/neighbour")
    path = f"{core.prod}/flags/new_checkout"
    send = f'(url) => fetch(url, {{method: "POST", credentials: "include", headers: {headers}}}).catch(() => "refused")'
    assert member.page.evaluate(send, f"{proxy.url}{path}/halt") == "refused"
    assert core.admin.get(path).data["halted"] is False
    member.errors[:] = [error for error in member.errors if "CORS" not in error]


def test_a_save_above_the_proxys_size_limit_names_the_proxy(core, member):
    create_item(core, "huge", "string", "")
    member.open("configs/huge")
    member.fill({"Default value": "word " * 220_000})
    member.press("Review changes")
    expect(member.page.get_by_role("alert")).to_contain_text("client_max_body_size")


def test_the_first_owners_link_works_over_https_and_gives_a_secure_cookie(processes, open_console, tmp_path):
    core = processes.core()
    proxy = proxy_for(processes, core, tls=self_signed(tmp_path))
    owner = open_console(core, ignore_https_errors=True)
    owner.page.goto(proxy.url + re.search(r"/#setup=\S+", core.output)[0])
    owner.fill({"Email": "owner@example.com", "Password": PASSWORD})
    assert owner.page.url == f"{proxy.url}/"
    owner.press("Create the account")
    expect(owner.main).to_contain_text("No flags or configs yet")
    assert [cookie["secure"] for cookie in owner.page.context.cookies()] == [True]
