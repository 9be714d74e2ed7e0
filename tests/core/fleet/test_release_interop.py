"""Today's edge with a core of the first release, and that release's edge with today's core."""

import asyncio
import json
from types import SimpleNamespace

from tests.core.fleet.serving import applied, comes_to_give, served
from tests.support.brokers import Broker
from tests.support.fleet import HANDSHAKE
from tests.support.http import Api
from tests.support.processes import TRIMTAB, free_port
from tests.support.stack import all_of
from tests.support.tenant import Tenant
from tests.support.waiting import eventually

LARGE = "x" * 250_000


async def use_everything(core, edge):
    """Deltas small and large, a forwarded write that moves a member, a session, a halt, and a revoked key."""
    admin = core.admin
    assert (await admin.post(core.segments, {"name": "pros", "rules": all_of(("plan", "eq", "pro"))})).data
    items = [
        {"key": "limit", "type": "int", "defaultValue": 1, "rules": [{"if": {"$segment": "pros"}, "value": 2}]},
        {"key": "checkout", "kind": "flag", "type": "boolean", "defaultValue": True},
        *({"key": f"large{n}", "type": "string", "defaultValue": LARGE} for n in range(2)),
    ]
    assert await applied(admin.post(f"{core.project}/apply", {"version": 1, "items": items}, wait="fleet")) == "1/1"
    profile = {"distinct_id": "ada", "properties": {"plan": "pro"}}
    assert (await edge.backend.post("/api/v1/people", profile)).status == 200
    await comes_to_give(edge, {"limit": 2, "large1": LARGE}, distinct_id="ada")

    session = (await edge.backend.post("/client/auth/session", {"user_id": "ada"})).data["session_token"]
    assert (await edge.app.with_token(session).get("/client/config")).data["limit"] == 2
    assert await applied(admin.post(f"{core.prod}/flags/checkout/halt", wait="fleet")) == "1/1"
    assert (await served(edge))["checkout"] is False
    key = (await admin.post(f"{core.prod}/keys", {"kind": "client"}, wait="fleet")).data
    assert (await edge.api.with_key(key["key"]).get(HANDSHAKE)).status == 200
    await admin.delete(f"{core.prod}/keys/{key['id']}", wait="fleet")
    assert (await edge.api.with_key(key["key"]).get(HANDSHAKE)).status == 401

    async def has_counted():
        return (await admin.get(f"{core.project}/usage")).data["handshakes"] > 0

    await eventually(has_counted)


def with_keys(process, tenant):
    api = Api(process.url)
    return SimpleNamespace(api=api, app=api.with_key(tenant.client_key), backend=api.with_key(tenant.server_key))


async def has_everything(edge):
    await comes_to_give(edge, {"limit": 2, "checkout": False, "large0": LARGE}, distinct_id="ada")


async def test_a_released_edge_follows_todays_core_and_todays_edge_opens_its_cache(fleet, released_edge, tmp_path):
    edge = await released_edge("--cache-dir", tmp_path / "cache")
    await use_everything(fleet, edge)
    assert "Dropped" not in edge.output
    await edge.end()
    await has_everything(await released_edge())
    await fleet.stop_core()
    edge.relay.cut()
    await has_everything(await fleet.start_edge(cache_dir=str(tmp_path / "cache"), relay=edge.relay, linked=False))


async def test_todays_edge_follows_a_released_core_and_a_released_edge_opens_its_cache(
    processes, release, transport, tmp_path
):
    nats = ["--nats", Broker(processes).url] if transport == "nats" else []
    process = await asyncio.to_thread(release.core, tmp_path / "data", *nats)
    core = Tenant(json.loads((tmp_path / "data" / "credentials.json").read_text()))
    core.admin = Api(process.url).with_token(core.admin_token)

    async def todays_edge(*options):
        command = [TRIMTAB, "edge", "--core", process.url, "--token", core.edge_token, *nats, *options]
        edge = processes.start([*command, "--port", port := free_port()], port)
        await eventually(lambda: "Linked" in edge.output, 60)
        return edge

    edge = await todays_edge("--cache-dir", tmp_path / "cache")
    await use_everything(core, with_keys(edge, core))
    assert "Dropped" not in edge.output
    edge.stop()
    edge = await todays_edge()
    await has_everything(with_keys(edge, core))
    edge.stop()
    process.stop()
    gone_back = release.edge(process.url, core.edge_token, "--cache-dir", tmp_path / "cache")
    await has_everything(with_keys(gone_back, core))
    gone_back.kill()
