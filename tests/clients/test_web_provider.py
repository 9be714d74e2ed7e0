"""The published web provider in Chromium, on a page whose origin is not the edge's."""

from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from tests.clients.running import bundle, examples, filled_in
from tests.support.documented_proxy import start_documented_proxy
from tests.support.http import Reply
from tests.support.javascript import chromium
from tests.support.processes import TRIMTAB, free_port
from tests.support.projects import when
from tests.support.proxy import start_proxy
from tests.support.relay import Relay

# The example, and its two names where a test can reach them.
EXPOSED = "Object.assign(window, { OpenFeature, flags });"
PATIENCE = 30_000


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@contextmanager
def example_page(browser, project, base_url, awaited, more_headers=""):
    """The docs' example, once it has had a response that `awaited` accepts."""
    project.add("daily_limit", 10, [when("plan", "$equals", "pro", 100)])
    (code,) = [code for _, code, _ in examples("openfeature.md") if "web-sdk" in code]
    code = code.replace("headers: [", f"headers: [{more_headers}")
    script = bundle(filled_in(code, base_url, project.key(), "") + EXPOSED)
    files = {
        "/": ("text/html", '<!doctype html><body><script type="module" src="/app.js"></script>'),
        "/app.js": ("text/javascript", script),
    }

    def serve(exchange, _forward):
        content_type, text = files.get(exchange.target, ("text/plain", ""))
        return Reply(200, {"Content-Type": content_type}, text.encode())

    with Relay(project.edge_url) as site, browser.new_context() as context:
        site.intercept = serve
        page = context.new_page()
        with page.expect_response(awaited):
            page.goto(site.url)
        expect(page.locator("body")).to_have_text("100 exports a day", timeout=PATIENCE)
        yield page


@pytest.fixture
def page(browser, project):
    with example_page(browser, project, project.edge_url, is_stream) as page:
        yield page


def is_stream(response):
    return "/ofrep/v1/events" in response.url and response.status == 200


def assert_changes_arrive(project, page):
    # The first change could be caught by the event that greets a new stream. The second cannot.
    for limit in (250, 300):
        project.set("daily_limit", limit)
        expect(page.locator("body")).to_have_text(f"{limit} exports a day", timeout=PATIENCE)


def test_a_change_reaches_the_page_without_polling(project, page):
    assert_changes_arrive(project, page)


def test_under_a_path_prefix_the_stream_opens_and_changes_arrive(browser, processes, served, project):
    nginx = start_documented_proxy(processes, served.url, served.edge_url)
    with example_page(browser, project, f"{nginx.url}/rc", is_stream) as page:
        assert_changes_arrive(project, page)


def test_the_app_can_name_the_prefix_when_the_proxy_does_not(browser, processes, project):
    nginx = start_proxy(processes, f"location /rc/ {{ proxy_pass {project.edge_url}/; }}")
    with example_page(browser, project, f"{nginx.url}/rc", is_stream, '["X-Forwarded-Prefix", "/rc"], ') as page:
        assert_changes_arrive(project, page)


def test_the_edges_public_url_names_the_prefix_when_the_proxy_does_not(browser, processes, served, project):
    port = free_port()
    nginx = start_proxy(processes, f"location /rc/ {{ proxy_pass http://127.0.0.1:{port}/; }}")
    options = "--core", served.url, "--token", served.edge_token, "--port", port, "--public-url", f"{nginx.url}/rc"
    processes.start([TRIMTAB, "edge", *options], port).wait_until_ready()
    with example_page(browser, project, f"{nginx.url}/rc", is_stream) as page:
        assert_changes_arrive(project, page)


def test_when_nobody_names_the_prefix_reads_still_follow_changes(browser, processes, project):
    nginx = start_proxy(processes, f"location /rc/ {{ proxy_pass {project.edge_url}/; }}")
    with example_page(browser, project, f"{nginx.url}/rc", lambda response: "/evaluate/" in response.url) as page:
        project.set("daily_limit", 250)
        page.wait_for_function("flags.getNumberValue('daily_limit', 5) === 250", timeout=PATIENCE)


def test_the_stream_works_under_a_prefix_that_nobody_names(browser, processes, project):
    nginx = start_proxy(processes, f"location /rc/ {{ proxy_pass {project.edge_url}/; }}")
    listen = """url => new Promise((opened) => {
        Object.assign(new EventSource(url), { onopen: () => opened(), onmessage: () => window.heard++ });
        window.heard = 0;
    })"""
    with example_page(browser, project, project.edge_url, is_stream) as page:
        page.evaluate(listen, f"{nginx.url}/rc/ofrep/v1/events?key={project.key()}")
        for limit in (250, 300):
            heard = page.evaluate("heard")
            project.set("daily_limit", limit)
            page.wait_for_function(f"heard > {heard}", timeout=PATIENCE)


def test_a_change_that_is_not_for_this_user_costs_a_304(project, page):
    with page.expect_response(lambda response: response.status == 304) as revalidation:
        project.add("internal", 1, serverOnly=True)
    assert revalidation.value.request.headers["if-none-match"]
    assert page.evaluate("flags.getNumberValue('daily_limit', 5)") == 100


def test_every_type_is_served_and_follows_the_context(catalog, page):
    read = """items => Object.fromEntries(Object.entries(items).map(([key, [type]]) => [key, {
        boolean: () => flags.getBooleanValue(key, true),
        string: () => flags.getStringValue(key, "fallback"),
        integer: () => flags.getNumberValue(key, -1),
        float: () => flags.getNumberValue(key, -1),
        object: () => flags.getObjectValue(key, { fallback: 1 }),
    }[type]()]))"""
    assert page.evaluate(read, catalog) == {key: pro for key, (_, _, pro) in catalog.items()}
    page.evaluate("OpenFeature.setContext({ targetingKey: 'u-43', plan: 'free' })")
    assert page.evaluate(read, catalog) == {key: usual for key, (_, usual, _) in catalog.items()}
    missing = page.evaluate("flags.getStringDetails('missing', 'fallback')")
    assert (missing["value"], missing["errorCode"]) == ("fallback", "FLAG_NOT_FOUND")


def test_a_script_on_another_origin_reads_the_etag_and_errors(project, page):
    ask = """async ([url, headers]) => {
        const response = await fetch(url, { headers, cache: "no-store" });
        return [response.status, response.headers.get("ETag")];
    }"""
    assert not page.url.startswith(project.edge_url)
    for path in ("/client/config", "/api/v1/handshake"):
        url, headers = project.edge_url + path, {"X-Api-Key": project.key()}
        status, etag = page.evaluate(ask, [url, headers])
        assert (status, etag[-1]) == (200, '"')
        assert page.evaluate(ask, [url, headers | {"If-None-Match": etag}]) == [304, etag]
        assert page.evaluate(ask, [url, {"X-Api-Key": "sk_live_unknown"}]) == [401, None]
