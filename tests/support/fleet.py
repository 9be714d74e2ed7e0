"""A stack whose edges follow by either transport, and what the fleet's tests over real processes share."""

from contextlib import ExitStack
from dataclasses import replace

from prometheus_client.parser import text_string_to_metric_families

from tests.support.http import BlockingApi
from tests.support.processes import free_port
from tests.support.stack import Stack
from tests.support.tcp_relay import TcpRelay
from tests.support.waiting import eventually
from trimtab_core.api.server import CoreSettings
from trimtab_edge.wire.messages import STREAM_PATH
from trimtab_edge.wire.nats_protocol import NatsSettings

HANDSHAKE = "/api/v1/handshake"


class Fleet(Stack):
    """With a broker, edges follow through it. Each edge's link goes through a relay of its own, `edge.relay`."""

    def __init__(self, path, broker=None):
        super().__init__(path)
        self.broker = broker
        self.settings = CoreSettings(heartbeat=0.2, fleet_wait=30, nats=broker and NatsSettings(broker.url))
        self._relays = ExitStack()

    async def start(self, **changes):
        await super().start(replace(self.settings, **changes), allow_private_webhooks=True)
        if self.broker:
            await eventually(lambda: self.app.broker.health.connected)

    async def restart(self, **changes):
        await self.stop_core()
        await self.start(**changes)

    async def close(self):
        await super().close()
        self._relays.close()

    def relay(self):
        return self._relays.enter_context(TcpRelay(self.broker.ports[0] if self.broker else self._port))

    async def start_edge(self, *, linked=True, relay=None, **settings):
        relay = relay or self.relay()
        way = {"nats": NatsSettings(f"nats://127.0.0.1:{relay.port}")} if self.broker else {"core": relay.url}
        edge = await super().start_edge(**way | settings)
        edge.relay = relay
        if linked and settings.get("ready", True):
            await eventually(lambda: self.lists(edge))
        return edge

    def lists(self, edge):
        """Whether core and edge both know of the link."""
        links = {peer.report.link for peer in self.app.site.hub.connected_edges.peers}
        return edge.node.link.connected and edge.node.meter.run in links

    async def write(self, key, value):
        """Sets a config in production, and waits for no edge."""
        body = {"defaultValue": value, "rules": []}
        return (await self.admin.put(f"{self.prod}/configs/{key}/state", body)).data

    async def set_quota(self, quota):
        path = f"{self.org}/projects/{self.project_id}"
        return (await self.admin.patch(path, {"handshakeQuota": quota}, wait="fleet")).data

    async def has_counted(self, handshakes, rejected=0, **query):
        async def matches():
            usage = (await self.admin.get(f"{self.project}/usage", **query)).data
            return (usage["handshakes"], usage["rejected"]) == (handshakes, rejected)

        await eventually(matches)


def dial(session, core):
    """Opens the direct stream, as an edge would."""
    return session.ws_connect(core.url + STREAM_PATH, headers={"Authorization": f"Bearer {core.edge_token}"})


async def comes_to_serve(edge, values):
    async def matches():
        reply = await edge.app.get("/client/config")
        return reply.status == 200 and reply.data == values

    await eventually(matches)


async def admitted(edge, handshakes):
    """Makes so many handshakes, and says how many were within the quota."""
    return sum(["reason" not in (await edge.modules())["config"] for _ in range(handshakes)])


def put(core, key, value, **query):
    """Makes or sets a config through a core process."""
    document = {"version": 1, "items": [{"key": key, "type": "json", "defaultValue": value}]}
    reply = core.admin.post(f"{core.project}/apply", document, **query)
    assert reply.status == 200, reply.body
    return reply


def values(edge):
    return edge.app.get("/client/config").data


def handshakes(core):
    return core.admin.get(f"{core.project}/usage").data["handshakes"]


def edges_of(core):
    return core.admin.get(f"{core.org}/edges").data


class Ops:
    """A free port for `--ops-port`, and what is served on it."""

    def __init__(self):
        self.port = free_port()
        self.option = "--ops-port", self.port
        self.api = BlockingApi(f"http://127.0.0.1:{self.port}")

    @property
    def status(self):
        return self.api.get("/status").json

    def metric(self, name, **labels):
        families = text_string_to_metric_families(self.api.get("/metrics").body.decode())
        samples = [sample for family in families for sample in family.samples]
        return sum(s.value for s in samples if s.name == name and labels.items() <= s.labels.items())
