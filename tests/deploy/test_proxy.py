"""The core and an edge behind a real nginx, under path prefixes."""

import json
from urllib.parse import urljoin

import pytest
from mcp import Client, StdioServerParameters

from tests.support.certificates import self_signed
from tests.support.documented_proxy import start_documented_proxy
from tests.support.http import BlockingApi
from tests.support.processes import TRIMTAB, run
from tests.support.projects import project, served
from tests.support.proxy import start_proxy
from trimtab_edge import limits

__all__ = ["project", "served"]


@pytest.fixture
def documented(processes, served):
    return start_documented_proxy(processes, served.url, served.edge_url)


def command(url, token, *arguments):
    done = run(*arguments, env={"TRIMTAB_CORE": url, "TRIMTAB_TOKEN": token})
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


@pytest.mark.parametrize("ending", ["", "/"])
def test_an_edge_and_the_commands_reach_the_core_over_https_under_a_prefix(processes, served, ending):
    tls = self_signed(processes.folder)
    address = f"{start_documented_proxy(processes, served.url, served.edge_url, tls).url}/flags{ending}"
    edge = processes.edge(served, "--core-ca", tls[0], url=address)

    command(address, served.admin_token, "config", "set", "proxied", f"at{ending}", "--core-ca", tls[0])
    assert served.admin.post("/admin/config", {"key": "settled", "value": ending}, wait="fleet").status < 300
    assert edge.app.get("/client/config").data["proxied"] == f"at{ending}"
    assert edge.app.post("/client/auth/anonymous").data["session_token"]


def test_an_app_reads_revalidates_and_writes_under_a_prefix(project, documented):
    project.add("limit", 10)
    app = BlockingApi(documented.url).with_key(project.key())
    for path in ("/rc/client/config", "/rc/api/v1/handshake"):
        first = app.get(path)
        assert (first.status, b'"limit"' in first.body) == (200, True)
        assert app.get(path, headers={"If-None-Match": first.etag}).status == 304
    assert app.post("/rc/client/auth/anonymous").data["session_token"]


def test_the_proxy_passes_the_largest_bodies_on(served, documented):
    admin = documented.api.with_token(served.admin_token)
    for path, size in (
        (f"/flags{served.project}/apply", limits.BULK_BODY_BYTES),
        ("/rc/api/v1/batch", limits.BATCH_BODY_BYTES),
    ):
        caller = documented.api.with_key(served.server_key) if "batch" in path else admin
        assert caller.post(path, b" " * size).refusal[0] == 400


async def test_mcp_reaches_the_core_under_a_prefix(served, documented):
    variables = {"TRIMTAB_CORE": f"{documented.url}/flags", "TRIMTAB_TOKEN": served.admin_token}
    async with Client(StdioServerParameters(command=TRIMTAB, args=["mcp"], env=variables)) as client:
        result = await client.call_tool("list_configs", {})
    assert "daily_limit" in [item["key"] for item in json.loads(result.content[0].text)["items"]]


def test_location_leads_to_what_was_created_also_when_the_answer_is_replayed(served, project, documented):
    admin = documented.api.with_token(served.admin_token)
    body, once = {"key": "limit", "type": "int", "defaultValue": 1}, {"Idempotency-Key": project.path}
    for status in (201, 200):
        made = admin.post(f"/flags{project.path}/configs", body, headers=once)
        assert made.status == status
        assert admin.get(made.headers["Location"]).data["key"] == "limit"


@pytest.mark.parametrize("directive", ["proxy_set_header X-Forwarded-Prefix /flags;", "proxy_redirect / /flags/;"])
def test_a_command_recognises_a_proposal_under_a_prefix(processes, served, directive):
    nginx = start_proxy(processes, f"location /flags/ {{ proxy_pass {served.url}/; {directive} }}")
    body = {"name": "gated", "scopes": ["admin:*"], "requiresApproval": True, "defaultEnvId": served.prod_id}
    token = served.admin.post(f"{served.org}/tokens", body).data["token"]
    assert "proposal" in command(f"{nginx.url}/flags", token, "config", "set", "daily_limit", "11").lower()


@pytest.mark.parametrize("user_id", ["tenant/7", "x/../bystander", ".."])
def test_the_commands_find_a_user_whose_id_nginx_would_rewrite(served, documented, user_id):
    def users(*arguments):
        return command(f"{documented.url}/flags", served.admin_token, "users", *arguments)

    users("set", "bystander", "plan=free")
    assert json.loads(users("set", user_id, "plan=pro", "--json"))["id"] == user_id
    users("delete", user_id, "--yes")
    assert served.admin.get(f"{served.prod}/users/-", userId=user_id).status == 404
    assert served.admin.get(f"{served.prod}/users/bystander").status == 200


def test_released_commands_get_the_location_that_they_look_for(served, project, documented):
    admin = documented.api.with_token(served.admin_token).with_headers({"User-Agent": "trimtab/0.1.0"})
    made = admin.post(f"/flags{project.path}/configs", {"key": "limit", "type": "int", "defaultValue": 1})
    assert made.headers["Location"].startswith("/api/v1/")


@pytest.mark.parametrize("prefix", ["/flags", "/rc"])
def test_an_openapi_document_names_the_prefix_with_or_without_the_header(processes, served, documented, prefix):
    upstream = served.url if prefix == "/flags" else served.edge_url
    bare = start_proxy(processes, f"location {prefix}/ {{ proxy_pass {upstream}/; }}")
    for nginx in (documented, bare):
        (server,) = nginx.api.get(f"{prefix}/openapi.json").json["servers"]
        assert urljoin(f"{nginx.url}{prefix}/openapi.json", server["url"]).rstrip("/") == nginx.url + prefix
