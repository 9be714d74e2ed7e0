"""Sessions, profiles and events: writes that the edge checks, rate-limits and forwards to the core."""

from aiohttp import web

from trimtab_edge import limits
from trimtab_edge.errors import Invalid, TooLarge, Unauthorized
from trimtab_edge.node.node import Node
from trimtab_edge.routes.core_connections import CoreConnections
from trimtab_edge.routes.headers import UNCACHED
from trimtab_edge.routes.tenants import tenant_of
from trimtab_edge.routes.write_rate import WriteRate
from trimtab_edge.serving.connection import connection_of
from trimtab_edge.serving.json_responses import JSON
from trimtab_edge.serving.memory_budget import UNCOUNTED_BYTES
from trimtab_edge.serving.requests import bearer, read_body
from trimtab_edge.wire.batches import count_operations
from trimtab_edge.wire.client_writes import BATCH, BYTES_PER_WRITE, WriteRoute, check_key
from trimtab_edge.wire.messages import SESSION_HEADER
from trimtab_edge.wire.payloads import ApiKey


def route_name(route: WriteRoute) -> str:
    return route.path.rpartition("/")[2]


class Forwarding:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._rate = WriteRate(node.settings.write_rate, node.monotonic)
        self._connections = CoreConnections()

    async def handle(self, route: WriteRoute, request: web.BaseRequest, _query: str) -> web.StreamResponse:
        secret = request.headers.get("X-Api-Key", "")
        env, key = self._node.replica.open(secret)
        check_key(key, route.need)
        headers = {"X-Api-Key": secret, "Content-Type": JSON}
        if (session_token := bearer(request)) is not None:
            if not (session_token.isascii() and session_token.isprintable()):
                raise Unauthorized("The session token is malformed. Ask for a new one.")
            headers[SESSION_HEADER] = session_token
        body = await self._read(route, request, key)
        async with self._connections.one_for(tenant_of(env.settings, key)):
            status, answer = await self._node.direct.forward(route.path, headers, body)
        self._node.meter.count(env.id, route_name(route), self._node.clock())
        return web.Response(status=status, body=answer, content_type=JSON, headers=UNCACHED)

    async def _read(self, route: WriteRoute, request: web.BaseRequest, key: ApiKey) -> bytes:
        """Reads the body, and enforces a client key's write rate. A key over its rate is refused before the read."""
        seconds, reached = self._node.settings.timeouts.body, 0
        if key.kind != "client":
            return await read_body(request, route.body_bytes, seconds)

        def check(size: int) -> None:
            nonlocal reached
            reached = size
            self._rate.check(key, large=size > limits.CLIENT_BODY_BYTES)

        def charge(operations: int) -> None:
            cost = max(operations, 1) + reached // BYTES_PER_WRITE
            self._rate.charge(key, cost, large=reached > limits.CLIENT_BODY_BYTES)

        self._rate.check(key, large=(request.content_length or 0) > limits.CLIENT_BODY_BYTES)
        try:
            body = await read_body(request, route.body_bytes, seconds, check)
        except (Invalid, TooLarge):
            charge(1)
            raise
        if len(body) > UNCOUNTED_BYTES:
            await connection_of(request).share_loop(large=True)
        check(len(body))
        charge(count_operations(body) if route is BATCH else 1)
        return body
