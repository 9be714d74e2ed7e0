"""Sessions, profiles and events: writes that the edge checks, limits and hands to the core."""

import math

from aiohttp import web
from cachetools import LRUCache

from trimtab_edge import limits
from trimtab_edge.errors import RateLimited, Unauthorized
from trimtab_edge.node.node import Node
from trimtab_edge.serving.answers import JSON
from trimtab_edge.serving.requests import bearer, read_body
from trimtab_edge.web.headers import UNCACHED
from trimtab_edge.wire.messages import SESSION_HEADER
from trimtab_edge.wire.writes import WriteRoute, check_key

_BURST_SECONDS = 5
# A large batch costs the core as much as many small writes, so it counts as many.
_BYTES_PER_WRITE = 4 * limits.KIB
_KEYS = 4096


def route_name(route: WriteRoute) -> str:
    return route.path.rpartition("/")[2]


class Forwarding:
    def __init__(self, node: Node) -> None:
        self._node = node
        # For each client key, the time at which it will have paid for its writes so far.
        self._paid_until: LRUCache[bytes, float] = LRUCache(_KEYS)

    async def handle(self, route: WriteRoute, request: web.BaseRequest, _query: str) -> web.StreamResponse:
        secret = request.headers.get("X-Api-Key", "")
        env, key = self._node.replica.open(secret)
        check_key(key, route.need)
        body = await read_body(request, limits.CLIENT_BODY_BYTES, self._node.settings.timeouts.body)
        if key.kind == "client":
            self._charge(key.digest, 1 + len(body) // _BYTES_PER_WRITE)
        headers = {"X-Api-Key": secret, "Content-Type": JSON}
        if (session_token := bearer(request)) is not None:
            if not (session_token.isascii() and session_token.isprintable()):
                raise Unauthorized("The session token is malformed. Ask for a new one.")
            headers[SESSION_HEADER] = session_token
        status, answer = await self._node.direct.forward(route.path, headers, body)
        self._node.meter.count(env.id, route_name(route), self._node.clock())
        return web.Response(status=status, body=answer, content_type=JSON, headers=UNCACHED)

    def _charge(self, key: bytes, writes: int) -> None:
        now, rate = self._node.clock(), self._node.settings.write_rate
        paid_until = max(self._paid_until.get(key, now), now)
        if (wait := paid_until - now - _BURST_SECONDS) >= 0:
            raise RateLimited(
                f"This client key is past its limit of {rate:g} writes a second. Slow down, or send batches.",
                retry_after=math.floor(wait) + 1,
            )
        self._paid_until[key] = paid_until + writes / rate
