"""The direct stream, with a relay that alters its frames, and with edges that do not read."""

import asyncio
from contextlib import suppress

import aiohttp
import msgspec
import pytest
from aiohttp import web
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from tests.support.fleet import comes_to_serve
from tests.support.waiting import eventually
from trimtab_core.fleet import outbox
from trimtab_edge import limits
from trimtab_edge.wire import chunks
from trimtab_edge.wire.frames import seal, unseal_head
from trimtab_edge.wire.messages import STREAM_PATH, Report, Update

HELLO = Report(node="node", link="link", name="", region="", version="", held={})


@pytest.fixture
def transport():
    return "direct"


class Meddler:
    """Stands between an edge and the core. `alter` turns the next delta into any frames."""

    def __init__(self, fleet):
        self.fleet, self.alter, self.updates = fleet, None, []

    async def handle(self, request):
        near = web.WebSocketResponse()
        await near.prepare(request)
        async with aiohttp.ClientSession() as session, dial(session, self.fleet) as far:
            answers = asyncio.create_task(self._pass_frames(far, near))
            async for message in near:
                await far.send_bytes(message.data)
            answers.cancel()
        return near

    async def _pass_frames(self, far, near):
        joiner = chunks.Joiner()
        async for message in far:
            if frame := joiner.add(message.data):
                with suppress(ConnectionError):
                    for chunk in (chunk for made in self._frames_for(frame) for chunk in chunks.split(made)):
                        await near.send_bytes(chunk)

    def _frames_for(self, frame):
        header, payload = unseal_head(self.fleet.core.vault.public_key, frame)
        if not (isinstance(header, Update) and header.env == self.fleet.prod_id):
            return [frame]
        self.updates.append(frame)
        alter, self.alter = self.alter, None
        return alter(self, header, bytes(payload)) if alter else [frame]


def dial(session, fleet):
    return session.ws_connect(fleet.url + STREAM_PATH, headers={"Authorization": f"Bearer {fleet.edge_token}"})


def on_the_wrong_base(meddler, header, payload):
    base = msgspec.structs.replace(header.base, rules="another")
    return [seal(meddler.fleet.core.vault.signing_key, msgspec.structs.replace(header, base=base), payload)]


FAULTS = {
    "does not hold": on_the_wrong_base,
    "signature": lambda _meddler, header, payload: [seal(Ed25519PrivateKey.generate(), header, payload)],
    "no newer": lambda meddler, *_: meddler.updates[:-1],
    "cut or altered": lambda meddler, *_: [meddler.updates[-1][:-1]],
    "not a Trimtab frame": lambda *_: [b"rubbish"],
    "larger than": lambda meddler, *_: [meddler.updates[-1] + bytes(limits.MIB)],
}


@pytest.mark.parametrize("cause", FAULTS)
async def test_a_bad_frame_leaves_the_last_good_state_and_a_snapshot_repairs_it(
    fleet, aiohttp_raw_server, monkeypatch, cause
):
    monkeypatch.setattr(limits, "FRAME_BYTES", limits.MIB)
    meddler = Meddler(fleet)
    server = await aiohttp_raw_server(meddler.handle)
    edge = await fleet.start_edge(core=str(server.make_url("")))
    await fleet.add_item("limit", 0)
    await fleet.set_state("limit", 1)

    def lose_the_repair_too(*_):
        meddler.alter = lose_the_repair_too
        return []

    def fault(*frame):
        meddler.alter = lose_the_repair_too
        return FAULTS[cause](*frame)

    meddler.alter = fault
    await fleet.write("limit", 2)
    await eventually(lambda: cause in (edge.node.link.last_error or ""))
    assert await edge.values() == {"limit": 1}
    meddler.alter = None
    await comes_to_serve(edge, {"limit": 2})
    await edge.stop()


async def test_an_edge_that_does_not_read_is_dropped_delays_nobody_and_catches_up(fleet, monkeypatch):
    monkeypatch.setattr(outbox, "_MOST_BYTES", limits.MIB)
    await fleet.restart(dead=300)
    await fleet.add_item("big", "")
    good, slow, hub = await fleet.start_edge(), await fleet.start_edge(), fleet.app.site.hub
    slow.relay.stall(answers_only=True)
    # The system's buffers take a few megabytes before the core's own queue grows.
    for n in range(400):
        await fleet.write("big", value := f"{n:05}" * 50_000)
        if hub.dropped:
            break
    assert hub.dropped == 1
    await comes_to_serve(good, {"big": value})
    assert good.relay.accepted == 1
    slow.relay.mend()
    await comes_to_serve(slow, {"big": value})


@pytest.mark.parametrize(
    "said", [b"rubbish", bytes(limits.REPORT_BYTES + 1), None], ids=["malformed", "huge", "nothing"]
)
async def test_a_stream_that_begins_with_no_report_is_closed(fleet, said):
    await fleet.restart(dead=0.5)
    async with aiohttp.ClientSession() as session, dial(session, fleet) as socket:
        with suppress(ConnectionError):
            await socket.send_bytes(said) if said else None
        assert (await socket.receive(20)).type is not aiohttp.WSMsgType.BINARY
    assert not fleet.app.site.hub.presence.peers


async def test_a_workers_new_stream_replaces_the_one_that_it_gave_up(fleet):
    async with aiohttp.ClientSession() as session, dial(session, fleet) as old, dial(session, fleet) as new:
        for socket in (old, new):
            await socket.send_bytes(msgspec.msgpack.encode(HELLO))
            await socket.receive_bytes(timeout=20)
        async with asyncio.timeout(10):
            assert all([message.type is aiohttp.WSMsgType.BINARY async for message in old])
        assert [node["workers"] for node in (await fleet.admin.get(f"{fleet.org}/edges")).data] == [1]


async def test_an_edge_past_the_limit_of_streams_waits_for_a_place(fleet):
    await fleet.restart(max_streams=1)
    first, second = await fleet.start_edge(), await fleet.start_edge(ready=False)
    await eventually(lambda: second.node.link.last_error == "the core answered 503")
    await first.stop()
    await eventually(second.node.replica.loaded.is_set)


async def test_only_an_edge_token_opens_the_stream(fleet):
    for token in (fleet.admin_token, fleet.server_key, ""):
        assert (await fleet.anybody.with_token(token).get(STREAM_PATH)).refusal == (401, "unauthorized")
    assert (await fleet.anybody.with_token(fleet.edge_token).get(STREAM_PATH)).refusal == (400, "invalid_request")
