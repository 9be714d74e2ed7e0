"""What an edge says when a real nginx between it and the core is set up wrongly."""

import pytest

from tests.support.certificates import self_signed
from tests.support.fleet import Ops
from tests.support.processes import free_port
from tests.support.proxy import start_proxy
from tests.support.relay import Relay
from tests.support.waiting import eventually, wait_for

UPGRADES = "proxy_http_version 1.1; proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection upgrade;"
LOGIN_PAGE = "default_type text/html; return 200 '<h1>Sign in</h1>';"

# The directives for /flags/, and what the edge must say.
FAULTS = {
    "no upgrade": ("proxy_pass CORE/;", ["must pass WebSocket upgrades", "proxy_set_header Upgrade"]),
    "half an upgrade": (
        "proxy_pass CORE/; proxy_http_version 1.1; proxy_set_header Upgrade $http_upgrade;",
        ["must pass WebSocket upgrades"],
    ),
    "prefix kept": (f"proxy_pass CORE; {UPGRADES}", ["wrong path", "removes its path prefix"]),
    "wrong prefix": ("return 404;", ["answered 404", "path in --core"]),
    "core down": (f"proxy_pass NOBODY/; {UPGRADES}", ["answered 502", "core is running"]),
    "token removed": (f"proxy_pass CORE/; {UPGRADES} proxy_set_header Authorization '';", ["Authorization header"]),
    "login page": (LOGIN_PAGE, ["answered 200", "login page"]),
    "password": ("return 401;", ["a proxy or another server answered 401", "without the proxy's login"]),
    "forbidden": ("deny all; proxy_pass CORE/;", ["answered 403", "allow this edge's address"]),
    "rate limit": ("return 429;", ["answered 429", "rate limit"]),
    "redirect to login": ("return 302 /login?state=$request_id;", ["answered 302", "/login. If that is a login page"]),
    "redirect loop": ("return 302 $request_uri;", ["answered 302", "redirect"]),
    "hang-up": ("return 444;", ["closed without an answer"]),
}


async def complaint(stack, address):
    edge = await stack.start_edge(core=address, ready=False)
    return await eventually(lambda: edge.node.link.last_error)


@pytest.mark.parametrize(("directives", "phrases"), FAULTS.values(), ids=FAULTS)
async def test_the_edge_names_the_fault_and_the_fix(stack, processes, directives, phrases):
    directives = directives.replace("CORE", stack.url).replace("NOBODY", f"http://127.0.0.1:{free_port()}")
    nginx = start_proxy(processes, f"location /flags/ {{ {directives} }} location /login {{ {LOGIN_PAGE} }}")
    said = await complaint(stack, f"{nginx.url}/flags")
    assert [phrase for phrase in phrases if phrase not in said] == [], said


async def test_a_redirect_to_another_origin_is_not_followed_and_gives_the_address_to_use(stack, processes):
    with Relay(stack.url) as elsewhere:
        nginx = start_proxy(processes, f"return 301 {elsewhere.url}$request_uri;")
        assert (await complaint(stack, f"{nginx.url}/flags")).endswith(f"use --core {elsewhere.url}/flags")
        assert elsewhere.seen == []


async def test_a_redirect_within_the_origin_is_followed(stack, processes):
    moved = "location /old/ { return 307 /edge/v1/stream; }"
    nginx = start_proxy(processes, f"{moved} location / {{ proxy_pass {stack.url}; {UPGRADES} }}")
    edge = await stack.start_edge(core=f"{nginx.url}/old")
    assert (await edge.app.get("/client/config")).status == 200


async def test_the_edge_explains_a_wrong_scheme_and_an_unknown_authority(stack, processes):
    secure = start_proxy(processes, "return 404;", tls=self_signed(processes.folder))
    plain = start_proxy(processes, "return 404;")
    assert "--core-ca" in await complaint(stack, secure.url)
    assert "use https in --core" in await complaint(stack, secure.url.replace("https:", "http:"))
    assert "use http in --core" in await complaint(stack, plain.url.replace("http:", "https:"))


async def test_the_edge_notices_that_it_was_given_another_edges_address(stack, edge):
    assert "not of an edge" in await complaint(stack, edge.api.url)


async def test_writes_that_the_proxy_refuses_are_logged_once_with_the_cause(stack, processes, caplog):
    nginx = start_proxy(processes, f"client_max_body_size 1k; location / {{ proxy_pass {stack.url}; {UPGRADES} }}")
    edge = await stack.start_edge(core=nginx.url)
    for _ in range(2):
        assert (await edge.backend.post("/api/v1/batch", b" " * 2000)).status == 503
        assert (await edge.app.post("/client/auth/anonymous")).status < 300
    (logged,) = [message for message in caplog.messages if "Cannot forward writes" in message]
    assert "client_max_body_size" in logged


def test_the_log_and_the_status_of_a_real_edge_have_the_cause(processes):
    core, ops = processes.core(), Ops()
    nginx = start_proxy(processes, f"location / {{ proxy_pass {core.url}; }}")
    edge = processes.edge(core, *ops.option, url=nginx.url, ready=False)
    assert "must pass WebSocket upgrades" in wait_for(lambda: ops.status["link"]["lastError"])
    assert edge.output.count("must pass WebSocket upgrades") == 1
