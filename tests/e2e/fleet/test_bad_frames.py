"""Real edges behind relays that spoil the core's frames."""

import asyncio
from contextlib import suppress

import aiohttp
from aiohttp import web
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from msgspec.structs import replace

from tests.support.fleet import dial, put, values
from tests.support.waiting import eventually
from trimtab_core.store.data_folder import DataFolder
from trimtab_edge import limits
from trimtab_edge.wire import chunks
from trimtab_edge.wire.frames import sign_frame, verify_header
from trimtab_edge.wire.messages import Update


class Meddler:
    """Stands between an edge and the core. Once `spoil` is set, it turns the next update into any frames and
    loses those after it, so that no repair arrives until it is unset."""

    def __init__(self, core):
        self.core, self.key = core, DataFolder(core.data).read_key()
        self.spoil, self.updates = None, []

    async def handle(self, request):
        near = web.WebSocketResponse()
        await near.prepare(request)
        async with aiohttp.ClientSession() as session, dial(session, self.core) as far:
            answers = asyncio.create_task(self._pass_frames(far, near))
            async for message in near:
                if message.type is aiohttp.WSMsgType.BINARY:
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
        header, payload = verify_header(self.key.public_key(), frame)
        if not (isinstance(header, Update) and header.env == self.core.prod_id):
            return [frame]
        self.updates.append(frame)
        if self.spoil is None:
            return [frame]
        spoil, self.spoil = self.spoil, lambda *_: []
        return spoil(self, header, bytes(payload))


def on_the_wrong_base(meddler, header, payload):
    return [sign_frame(meddler.key, replace(header, base=replace(header.base, rules="another")), payload)]


FAULTS = {
    "does not have": on_the_wrong_base,
    "signature": lambda _meddler, header, payload: [sign_frame(Ed25519PrivateKey.generate(), header, payload)],
    "no newer": lambda meddler, *_: meddler.updates[:-1],
    "truncated or altered": lambda meddler, *_: [meddler.updates[-1][:-1]],
    "not a Trimtab frame": lambda *_: [b"rubbish"],
    "larger than": lambda *_: [bytes(limits.FRAME_BYTES + 1)],
}


async def test_a_bad_frame_leaves_the_last_good_state_and_a_snapshot_repairs_it(processes, core, aiohttp_raw_server):
    meddlers, edges = {cause: Meddler(core) for cause in FAULTS}, {}
    for cause, meddler in meddlers.items():
        server = await aiohttp_raw_server(meddler.handle)
        edges[cause] = await asyncio.to_thread(processes.edge, core, url=str(server.make_url("")))

    def all_serve(limit):
        return all(values(edge) == {"limit": limit} for edge in edges.values())

    put(core, "limit", 2)
    await eventually(lambda: all_serve(2))
    for cause, meddler in meddlers.items():
        meddler.spoil = FAULTS[cause]
    put(core, "limit", 3)
    await eventually(lambda: all(cause in edge.output for cause, edge in edges.items()), 60)
    assert all_serve(2)
    for meddler in meddlers.values():
        meddler.spoil = None
    await eventually(lambda: all_serve(3), 60)
    assert await asyncio.gather(*(asyncio.to_thread(edge.stop) for edge in edges.values())) == [0] * len(FAULTS)
