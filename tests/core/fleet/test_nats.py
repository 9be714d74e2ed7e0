"""What is particular to NATS: what the broker keeps, and that nothing it says is taken on trust."""

import asyncio
from dataclasses import replace

import nats
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from msgspec import structs

from tests.support.fleet import admitted, comes_to_serve
from tests.support.stack import QUICK
from tests.support.waiting import eventually
from trimtab_core.fleet.nats import publisher
from trimtab_edge.sync import disk_cache
from trimtab_edge.sync.nats_inbox import Inbox
from trimtab_edge.wire.frames import sign_frame, verify_header
from trimtab_edge.wire.messages import Count
from trimtab_edge.wire.nats_protocol import Names, sign_envelope, verify_envelope
from trimtab_edge.wire.secrets import EdgeToken, digest


@pytest.fixture
def transport():
    return "nats"


class Tap:
    """Another client of the test's own broker, which hears every message and may send any."""

    def __init__(self, fleet, client):
        token = EdgeToken.parse(fleet.edge_token)
        self.client, self.streams, self.names = client, client.jetstream(), Names(token.core_key)
        self.production, self.reports = self.names.env(fleet.prod_id), self.names.reports(token.audience)
        self.messages = []

    async def on_report(self, message):
        self.messages.append(message)

    async def catch_up(self):
        """Until it has heard all that went before. Not the client's `flush`, whose ping can overtake a subscription."""
        mark = f"trimtab.mark.{len(self.messages)}"
        await self.client.publish(mark)
        await eventually(lambda: self.on(mark))

    def on(self, subject):
        return [message.data for message in self.messages if message.subject == subject]

    async def subjects(self, stream):
        return (await self.streams.stream_info(stream, subjects_filter=">")).state.subjects or {}


@pytest.fixture
async def tap(fleet):
    async with await nats.connect(fleet.broker.url, allow_reconnect=False) as client:
        tap = Tap(fleet, client)
        await client.subscribe("trimtab.>", cb=tap.on_report)
        await tap.catch_up()
        yield tap


async def settle(fleet, tap):
    """Until the broker has stored, and the tap has heard, all that the core has committed."""
    await fleet.add_key()
    head = await fleet.sql("SELECT stamp FROM heads WHERE env_id = ?", fleet.prod_id)

    async def is_stored():
        last = await tap.streams.get_last_msg(tap.names.stream, tap.production)
        return verify_header(fleet.core.vault.public_key, last.data)[0].state.stamp == head[0][0]

    await eventually(is_stored)
    await tap.catch_up()


async def test_a_change_is_published_once_for_all_edges_and_no_message_holds_the_token(fleet, tap):
    await fleet.add_item("limit", 0)
    edges = [await fleet.start_edge() for _ in range(4)]
    await fleet.set_state("limit", 1)
    await settle(fleet, tap)
    assert [await edge.values() for edge in edges] == [{"limit": 1}] * 4
    frames = tap.on(tap.production)
    assert len([data for data in frames if b"limit" in data]) == 2
    assert len(set(frames)) == len(frames)
    secrets = (fleet.edge_token[8:48].encode(), digest(fleet.edge_token))
    assert tap.on(tap.reports)
    assert not [m for m in tap.messages for secret in secrets if secret in m.data + m.subject.encode()]


async def test_a_new_edge_with_no_disk_and_no_core_serves_the_last_state_and_nothing_older(fleet, tap):
    await fleet.add_item("limit", 0)
    revoked = await fleet.add_key()
    await fleet.restart()
    for n in range(1, 20):
        await fleet.write("limit", n)
    await fleet.admin.delete(f"{fleet.prod}/keys/{revoked['id']}")
    await settle(fleet, tap)
    await fleet.stop_core()

    edge = await fleet.start_edge(core=None, linked=False)
    assert await edge.values() == {"limit": 19}
    assert (await edge.api.with_key(revoked["key"]).get("/client/config")).status == 401
    assert edge.node.replica.changes == 2, "one for each environment"
    assert not edge.node.link.connected
    await admitted(edge, 3)
    await fleet.start()
    await fleet.has_counted(3)


async def test_an_edge_without_the_cores_address_answers_writes_with_503(fleet):
    reply = await (await fleet.start_edge(core=None)).app.post("/client/auth/anonymous")
    assert reply.refusal == (503, "unavailable")
    assert "--core" in reply.message and "Retry-After" in reply.headers


async def test_the_broker_keeps_one_snapshot_and_a_bounded_tail(fleet, tap, monkeypatch):
    monkeypatch.setattr(publisher, "MOST_DELTAS", 5)
    edge = await fleet.start_edge()
    await fleet.add_item("limit", 0)
    env = (await fleet.admin.post(f"{fleet.project}/environments", {"key": "doomed"}, wait="fleet")).data
    await fleet.admin.delete(f"/api/v1/envs/{env['id']}")
    for n in range(1, 31):
        await fleet.set_state("limit", n)

    async def is_tidy():
        messages, objects = (await tap.subjects(tap.names.stream), await tap.subjects(f"OBJ_{tap.names.bucket}"))
        # A catalog and two environments, of which each has two objects of two subjects.
        return len(messages) == 3 and messages[tap.production] <= 2 + 5 and len(objects) == 8

    await eventually(is_tidy)
    assert await edge.values() == await (await fleet.start_edge()).values() == {"limit": 30}


async def test_an_edge_that_misses_live_updates_fetches_them_at_the_next_heartbeat(fleet, monkeypatch):
    async def lose(_inbox, _message):
        pass

    monkeypatch.setattr(Inbox, "put_update", lose)
    edge = await fleet.start_edge()
    await fleet.add_item("limit", 1)
    assert await edge.values() == {"limit": 1}


async def test_a_cache_that_has_grown_long_is_renewed_from_the_next_snapshot(fleet, tmp_path, monkeypatch):
    monkeypatch.setattr(publisher, "MOST_DELTAS", 5)
    monkeypatch.setattr(disk_cache, "_MOST_DELTAS", 3)
    edge = await fleet.start_edge(cache_dir=str(tmp_path / "cache"))
    for _ in range(4):
        await fleet.add_key()
    assert edge.node.replica.cache_lacks(fleet.prod_id)
    await fleet.add_key()
    await eventually(lambda: not edge.node.replica.cache_lacks(fleet.prod_id))


async def test_a_restarted_core_makes_no_running_edge_load_anything(fleet):
    edge = await fleet.start_edge()
    await fleet.add_item("limit", 1)
    before = edge.node.replica.environments[fleet.prod_id]
    await fleet.restart()
    await eventually(lambda: edge.node.replica.state_of(fleet.prod_id) != before.state)
    assert edge.node.replica.environments[fleet.prod_id].ruleset is before.ruleset


@pytest.mark.parametrize("loss", ["stream", "objects", "chunks", "messages"])
async def test_whatever_the_broker_loses_the_core_puts_back(fleet, tap, loss):
    running = await fleet.start_edge()
    await fleet.add_item("limit", 1)
    objects = f"OBJ_{tap.names.bucket}"
    await {
        "stream": lambda: tap.streams.delete_stream(tap.names.stream),
        "objects": lambda: tap.streams.delete_stream(objects),
        "chunks": lambda: tap.streams.purge_stream(objects, subject=f"$O.{tap.names.bucket}.C.>"),
        "messages": lambda: tap.streams.purge_stream(tap.names.stream, subject=tap.production),
    }[loss]()
    assert await (await fleet.start_edge(timings=replace(QUICK, dead=2))).values() == {"limit": 1}
    await fleet.write("limit", 2)
    await comes_to_serve(running, {"limit": 2})


async def test_writes_go_on_with_the_broker_down_and_arrive_when_it_is_back(fleet):
    edge = await fleet.start_edge()
    await fleet.add_item("limit", 1)
    fleet.broker.servers[0].kill()
    await fleet.write("limit", 2)
    await eventually(lambda: not fleet.app.broker.health.connected and not edge.node.link.connected)
    assert await edge.values() == {"limit": 1}
    await asyncio.to_thread(fleet.broker.lose_everything)
    await comes_to_serve(edge, {"limit": 2})


async def test_forged_and_replayed_frames_move_no_edge_whether_running_or_new(fleet, tap, caplog):
    edge = await fleet.start_edge()
    await fleet.add_item("limit", 0)
    await fleet.set_state("limit", 1)
    await fleet.set_state("limit", 2)
    await settle(fleet, tap)
    await fleet.stop_core()
    header, payload = verify_header(edge.node.token.core_key, tap.on(tap.production)[-3])
    ahead = structs.replace(header, state=structs.replace(header.state, stamp=2**60))
    old_ones = [m for m in tap.messages if ".report." not in m.subject and m.data != tap.on(m.subject)[-1]]
    for message in reversed(old_ones):
        await tap.client.publish(message.subject, message.data)
    await tap.streams.publish(tap.production, b"rubbish")
    await tap.streams.publish(tap.production, sign_frame(Ed25519PrivateKey.generate(), ahead, bytes(payload)))

    await eventually(lambda: "signature" in caplog.text)
    assert await edge.values() == {"limit": 2}
    assert await (await fleet.start_edge(linked=False)).values() == {"limit": 2}


async def test_a_payload_swapped_in_the_object_store_is_never_served(fleet, tap, caplog):
    await fleet.stop_core()
    store = await tap.streams.object_store(tap.names.bucket)
    for info in await store.list():
        await store.put(info.name, bytes(info.size))
    edge = await fleet.start_edge(ready=False)
    await eventually(lambda: "altered" in caplog.text)
    assert (await edge.app.get("/client/config")).status == 503
    await fleet.start()
    await comes_to_serve(edge, {})


async def test_forged_and_replayed_reports_count_for_nothing_even_after_a_core_restart(fleet, tap):
    edge = await fleet.start_edge()
    await admitted(edge, 2)
    await fleet.has_counted(2)
    await edge.stop()
    await eventually(lambda: not fleet.app.site.hub.connected_edges.peers)
    await tap.catch_up()
    sent = tap.on(tap.reports)[:-1]
    envelope = verify_envelope(digest(fleet.edge_token), sent[-1])
    usage = structs.replace(envelope.report.usage, counts=[Count("2100-01-01", fleet.prod_id, "handshake", 99)])
    forged = structs.replace(envelope, number=10**6, report=structs.replace(envelope.report, usage=usage))

    async def all_are_refused(letters):
        report_router = fleet.app.broker.report_router
        total = report_router.refused + len(letters)
        for data in letters:
            await tap.client.publish(tap.reports, data)
        await eventually(lambda: report_router.refused == total)
        assert (await fleet.admin.get(f"{fleet.org}/edges")).data == []

    await all_are_refused([*sent, sign_envelope(b"a guess", forged), b""])
    await fleet.restart()
    await all_are_refused(sent)
    await fleet.has_counted(2)
    await fleet.has_counted(0, month="2100-01")
