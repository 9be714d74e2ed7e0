import asyncio
import socket

import pytest
from aiohttp import web
from aiohttp.abc import AbstractResolver
from standardwebhooks import Webhook

from tests.support.waiting import eventually
from trimtab_core.api.server import CoreSettings
from trimtab_core.services.webhooks.address_guard import is_public


async def add_webhook(stack, url, **fields):
    hook = (await stack.admin.post(f"{stack.org}/webhooks", {"url": url, **fields})).data
    return f"{stack.org}/webhooks/{hook['id']}", Webhook(hook["secret"])


async def attempted(stack, path):
    async def latest():
        return next((d for d in (await stack.admin.get(f"{path}/deliveries")).data if d["attempts"]), None)

    return await eventually(latest)


async def test_every_event_arrives_signed_through_failures_and_a_restart(stack, receiver):
    await stack.restart(allow_private_webhooks=True)
    receiver.status = 500
    path, verifier = await add_webhook(stack, receiver.url)
    await stack.add_item("limit", 1)
    await stack.set_state("limit", 2)
    assert (await stack.admin.put(f"{stack.prod}/configs/limit/state", {"defaultValue": "refused"})).status == 400
    await stack.admin.delete(f"{stack.segments}/{await stack.add_segment('beta')}")
    proposal = await (await stack.token(requiresApproval=True)).put(
        f"{stack.prod}/configs/limit/state", {"defaultValue": 3}
    )
    await stack.admin.post(f"{proposal.headers['Location']}/cancel")
    await stack.admin.delete(f"{stack.project}/configs/limit")
    await stack.admin.post(f"{path}/ping")
    assert (await attempted(stack, path))["lastStatus"] == 500

    await stack.stop_core()
    receiver.status = 204
    stack.clock.advance(60)
    await stack.start(allow_private_webhooks=True)

    def accepted():
        return {
            headers["webhook-id"]: verifier.verify(body, headers)
            for status, _, headers, body in receiver.requests
            if status == 204
        }

    await eventually(lambda: len(accepted()) == 8)
    events = {event["type"]: event["data"] for event in accepted().values()}
    assert set(events) == {
        *("item.created", "item.updated", "item.deleted", "segment.created", "segment.deleted"),
        *("proposal.created", "proposal.cancelled", "ping"),
    }
    assert (events["item.updated"]["envId"], events["item.updated"]["after"]["defaultValue"]) == (stack.prod_id, 2)
    assert {d["id"] for d in (await stack.admin.get(f"{path}/deliveries")).data} == set(accepted())


async def test_a_redirect_is_not_followed_and_three_days_of_failure_end_it(stack, receiver):
    await stack.restart(allow_private_webhooks=True)
    receiver.status = 307
    path, _ = await add_webhook(stack, receiver.url, events=["item.deleted"])
    await stack.add_item("limit", 1)
    await stack.admin.delete(f"{stack.project}/configs/limit")
    assert (await attempted(stack, path))["status"] == "pending"
    stack.clock.advance(3 * 86_400 + 1)

    async def failed():
        return [(d["type"], d["status"]) for d in (await stack.admin.get(f"{path}/deliveries")).data] == [
            ("item.deleted", "failed")
        ]

    await eventually(failed)
    assert {requested for _, requested, _, _ in receiver.requests} == {"/hook"}


class LoopbackResolver(AbstractResolver):
    async def resolve(self, host, port=0, family=socket.AF_INET):
        return [{"hostname": host, "host": "127.0.0.1", "port": port, "family": socket.AF_INET, "proto": 0, "flags": 0}]

    async def close(self):
        """It holds nothing."""


@pytest.mark.parametrize("allowed", [False, True])
async def test_a_name_that_resolves_to_loopback_is_dialled_only_if_allowed(stack, receiver, allowed):
    await stack.restart(CoreSettings(resolver=LoopbackResolver()), allow_private_webhooks=allowed)
    path, _ = await add_webhook(stack, receiver.url.replace("127.0.0.1", "hooks.invalid"))
    await stack.admin.post(f"{path}/ping")
    delivery = await attempted(stack, path)
    assert len(receiver.requests) == allowed
    assert allowed or "--allow-private-webhooks" in delivery["lastError"]


async def test_a_plainly_private_or_senseless_address_is_refused_when_saved(stack):
    hosts = [
        "127.0.0.1",
        "localhost",
        "LOCALHOST.",
        "a.localhost",
        "127.1",
        "2130706433",
        "0x7f000001",
        "[::1]",
        "0.0.0.0",
    ]
    for url in [
        *(f"http://{host}/" for host in hosts),
        "file:///etc/hosts",
        "http://",
        "http://[",
        "https://a:b@hooks.invalid",
    ]:
        reply = await stack.admin.post(f"{stack.org}/webhooks", {"url": url, "enabled": False})
        assert reply.json["error"]["details"] == {"path": "url"}, url


def test_only_global_unicast_addresses_are_public():
    private = [
        "10.0.0.1",
        "172.16.0.1",
        "192.168.0.1",
        "169.254.0.1",
        "100.64.0.1",
        "224.0.0.1",
        "fe80::1",
        "fc00::1",
        "::",
    ]
    disguised = ["::ffff:127.0.0.1", "64:ff9b::10.0.0.1", "2002:7f00:1::", "::127.0.0.1", "127.1"]
    assert [address for address in private + disguised if is_public(address)] == []
    assert all(map(is_public, ["93.184.215.14", "2606:2800:21f::1", "64:ff9b::93.184.215.14"]))


async def test_the_path_of_an_address_is_hidden_from_those_who_only_read(stack):
    path, _ = await add_webhook(stack, "https://hooks.invalid/SECRET?key=SECRET", enabled=False)
    viewer = await stack.member("viewer")
    assert (await viewer.get(path)).data["url"] == "https://hooks.invalid/…"
    for listing in ("webhooks", "audit-log"):
        assert b"SECRET" not in (await viewer.get(f"{stack.org}/{listing}")).body
    assert "SECRET" in (await stack.admin.get(path)).data["url"]


@pytest.fixture
async def calls(stack, aiohttp_raw_server):
    """A receiver that keeps the target and the Authorization header of each call, exactly as they came."""

    async def handle(request):
        await calls.put((request.raw_path, request.headers.get("Authorization")))
        return web.Response(status=204)

    await stack.restart(allow_private_webhooks=True)
    calls = asyncio.Queue()
    calls.origin = str((await aiohttp_raw_server(handle)).make_url("")).rstrip("/")
    return calls


async def pinged(stack, path, calls):
    await stack.admin.post(f"{path}/ping")
    return await calls.get()


async def test_an_address_is_called_as_it_was_written(stack, calls):
    kept = ["/run?sp=%2Frun&sig=a%2Bb%3d%7E", "/a%2Fb/%7Euser/%41", "/a//b/../c/.", "/?a[]=1&b=x+y&c&=", "/50%"]
    respelled = {"": "/", "?a=%2F": "/?a=%2F", "/é a?q=é a#part": "/%C3%A9%20a?q=%C3%A9%20a"}
    for written, sent in ({target: target for target in kept} | respelled).items():
        path, _ = await add_webhook(stack, calls.origin + written)
        assert await pinged(stack, path, calls) == (sent, None)


async def test_an_authorization_header_is_sent_until_removed_and_never_shown(stack, calls, caplog):
    caplog.set_level("INFO")
    made = await stack.admin.post(f"{stack.org}/webhooks", {"url": calls.origin, "authorization": "Bearer HIDDEN\n"})
    path = made.headers["Location"]
    moved = await stack.admin.patch(path, {"url": f"{calls.origin}/new"})
    assert moved.data["hasAuthorization"] is True
    assert await pinged(stack, path, calls) == ("/new", "Bearer HIDDEN")
    await stack.admin.patch(path, {"authorization": "Basic HIDDEN2"}, headers={"Idempotency-Key": "k"})
    assert await pinged(stack, path, calls) == ("/new", "Basic HIDDEN2")

    shown = [await stack.admin.get(each) for each in (path, f"{path}/deliveries", f"{stack.org}/audit-log")]
    stored = [file.read_bytes() for file in stack.folder.path.glob("trimtab.db*")]
    assert b"HIDDEN" not in b"".join([made.body, *(reply.body for reply in shown), *stored, caplog.text.encode()])

    assert (await stack.admin.patch(path, {"authorization": None})).data["hasAuthorization"] is False
    assert await pinged(stack, path, calls) == ("/new", None)


async def test_a_stored_authorization_header_does_not_follow_the_address_to_another_host(stack):
    path, _ = await add_webhook(stack, "https://hooks.invalid/", enabled=False, authorization="Bearer HIDDEN")
    for url in ("https://other.invalid/", "http://hooks.invalid/", "https://hooks.invalid:444/"):
        assert (await stack.admin.patch(path, {"url": url})).json["error"]["details"] == {"path": "authorization"}
    assert (await stack.admin.patch(path, {"url": "https://other.invalid/", "authorization": "x"})).status == 200


@pytest.mark.parametrize(
    ("fields", "advice"),
    [
        ({"url": "https://name:HIDDEN@hooks.invalid"}, "set authorization"),
        ({"authorization": "HIDDEN\r\nHost: other"}, "one line"),
        ({"authorization": "Authorization: Bearer HIDDEN"}, "leave out"),
    ],
)
async def test_misplaced_credentials_are_refused_with_advice_and_not_repeated(stack, fields, advice):
    reply = await stack.admin.post(f"{stack.org}/webhooks", {"url": "https://hooks.invalid", "enabled": False} | fields)
    assert (reply.status, advice in reply.message, "HIDDEN" in reply.message) == (400, True, False)
