"""A real core and real edges inside the test's own event loop, on real sockets, with a clock that tests can move."""

import json
import time
from contextlib import AsyncExitStack
from dataclasses import dataclass

import msgspec

from tests.support.http import Api
from tests.support.tenant import Tenant
from tests.support.waiting import eventually
from trimtab_core.api import server as core_server
from trimtab_core.services.base.caller import Caller
from trimtab_core.services.base.core import Core
from trimtab_core.services.base.unit_of_work import Options
from trimtab_core.services.setup import bootstrap
from trimtab_core.store.data_folder import DataFolder
from trimtab_edge.node.node import Node
from trimtab_edge.node.settings import EdgeSettings
from trimtab_edge.routes import server as edge_server
from trimtab_edge.serving.listener import bind, url_of
from trimtab_edge.sync.core_link import LinkTimings

QUICK = LinkTimings(report=0.05, first_retry=0.02, longest_retry=0.1, flush=0.3)
PASSWORD = "correct horse battery"


class Clock:
    """Calling it gives the wall clock's time."""

    def __init__(self):
        self._passed = self._jumped = 0

    def __call__(self):
        return time.time() + self._passed + self._jumped

    def monotonic(self):
        return time.monotonic() + self._passed

    def advance(self, seconds):
        """Time passes."""
        self._passed += seconds

    def jump(self, seconds):
        """Somebody sets the wall clock ahead or back, and no time passes."""
        self._jumped += seconds


@dataclass
class Edge:
    node: Node
    api: Api
    # With production's client key, and with its server key.
    app: Api
    backend: Api
    running: AsyncExitStack

    async def stop(self):
        await self.running.aclose()

    async def values(self, **query):
        return (await self.app.get("/client/config", **query)).data

    async def modules(self, **query):
        reply = await self.app.get("/api/v1/handshake", **query)
        assert reply.status == 200, reply.body
        return reply.json["modules"]


class Stack(Tenant):
    def __init__(self, path):
        self.folder = DataFolder(path)
        self.clock = Clock()
        self._port = 0
        self._edges = []
        self._running = AsyncExitStack()

    async def start(self, settings=None, **options):
        """Starts the core. After `stop_core` it comes back on the same port."""
        enter = self._running.enter_async_context
        self._running.enter_context(self.folder.locked())
        self.core = await enter(Core.open(self.folder, Options(**options), self.clock, self.clock.monotonic))
        await bootstrap.bootstrap_if_empty(self.core, self.folder)
        Tenant.__init__(self, json.loads(self.folder.credentials.read_text()))
        sock = bind("127.0.0.1", self._port)
        self._port, self.url = sock.getsockname()[1], url_of(sock)
        self.app = await enter(core_server.serving(self.core, sock, settings or core_server.CoreSettings()))
        self.anybody = Api(self.url)
        self.admin = self.anybody.with_token(self.admin_token)

    async def stop_core(self):
        await self._running.aclose()

    async def restart(self, settings=None, **options):
        await self.stop_core()
        await self.start(settings, **options)

    async def close(self):
        for edge in self._edges:
            await edge.stop()
        await self.stop_core()

    async def start_edge(self, *, ready=True, **settings):
        settings = EdgeSettings(**{"core": self.url, "token": self.edge_token, "timings": QUICK} | settings)
        node = Node(settings, None, self.clock, self.clock.monotonic)
        sock, running = bind("127.0.0.1", 0), AsyncExitStack()
        api = Api(url_of(sock))
        self._edges.append(Edge(node, api, api.with_key(self.client_key), api.with_key(self.server_key), running))
        await running.enter_async_context(node.running())
        await running.enter_async_context(edge_server.serving(node, sock))
        if ready:
            await eventually(node.replica.loaded.is_set)
        return self._edges[-1]

    async def add_item(self, key, default, rules=(), *, kind="config", type=None, **fields):
        """Makes an item, and returns once the edges serve it."""
        type = type or {bool: "boolean", int: "int", float: "float", str: "string"}.get(default.__class__, "json")
        body = {"key": key, "type": type, "defaultValue": default, "rules": list(rules), **fields}
        return (await self.admin.post(f"{self.project}/{kind}s", body, wait="fleet")).data

    async def set_state(self, key, default, rules=(), *, kind="config", env=None):
        body = {"defaultValue": default, "rules": list(rules)}
        return (await self.admin.put(f"{env or self.prod}/{kind}s/{key}/state", body, wait="fleet")).data

    async def add_segment(self, name, *conditions, source="profile"):
        """Gives the segment's id."""
        body = {"name": name, "source": source, "rules": all_of(*conditions)}
        return (await self.admin.post(self.segments, body)).data["id"]

    async def add_key(self, kind="client", **fields):
        return (await self.admin.post(f"{self.prod}/keys", {"kind": kind, **fields}, wait="fleet")).data

    async def token(self, *scopes, **fields):
        """A client with a new admin token."""
        body = {"name": "test", "scopes": list(scopes or ["admin:*"]), **fields}
        return self.anybody.with_token((await self.admin.post(f"{self.org}/tokens", body)).data["token"])

    async def member(self, role, email=None):
        """A client that is logged in as a new member."""
        login = {"email": email or f"{role}@example.com", "password": PASSWORD}
        assert (await self.admin.post(f"{self.org}/members", login | {"role": role})).status == 201
        cookie = (await self.anybody.post("/api/login", login)).headers["Set-Cookie"]
        return self.anybody.with_headers({"Cookie": cookie.partition(";")[0]})

    async def other_org(self):
        async with self.core.write(Caller.system()) as work:
            return Tenant(msgspec.to_builtins(await bootstrap.create_org(work, "other")))

    async def sql(self, statement, *values):
        async with self.core.database.read() as tx:
            return await tx.run(statement, *values)


def all_of(*conditions):
    """A segment's rules. A condition may be given as (field, op, value)."""
    spelled = [
        dict(zip(("field", "op", "value", "window"), c, strict=False)) if isinstance(c, tuple) else c
        for c in conditions
    ]
    return {"operator": "AND", "conditions": spelled}
