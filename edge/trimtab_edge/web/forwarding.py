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
from trimtab_edge.wire.payloads import ApiKey
from trimtab_edge.wire.writes import BYTES_PER_WRITE, WriteRoute, check_key

_BURST_SECONDS = 5
_KEYS = 4096


def route_name(route: WriteRoute) -> str:
    return route.path.rpartition("/")[2]


class Forwarding:
    def __init__(self, node: Node) -> None:
        self._node = node
        # For each client key, the time at which it will have paid for its writes so far. Large batches have
        # an account of their own, so that one of them does not shut out all the key's other users for a minute.
        self._paid_until: LRUCache[tuple[bytes, bool], float] = LRUCache(_KEYS)

    async def handle(self, route: WriteRoute, request: web.BaseRequest, _query: str) -> web.StreamResponse:
        secret = request.headers.get("X-Api-Key", "")
        env, key = self._node.replica.open(secret)
        check_key(key, route.need)
        headers = {"X-Api-Key": secret, "Content-Type": JSON}
        if (session_token := bearer(request)) is not None:
            if not (session_token.isascii() and session_token.isprintable()):
                raise Unauthorized("The session token is malformed. Ask for a new one.")
            headers[SESSION_HEADER] = session_token

        def admit(size: int) -> None:
            if size > limits.CLIENT_BODY_BYTES:
                self._charge(key, 0, large=True)

        body = await read_body(request, route.body_bytes, self._node.settings.timeouts.body, admit)
        self._charge(key, 1 + len(body) // BYTES_PER_WRITE, large=len(body) > limits.CLIENT_BODY_BYTES)
        status, answer = await self._node.direct.forward(route.path, headers, body)
        self._node.meter.count(env.id, route_name(route), self._node.clock())
        return web.Response(status=status, body=answer, content_type=JSON, headers=UNCACHED)

    def _charge(self, key: ApiKey, writes: int, *, large: bool) -> None:
        """Lets a request of any size through unless the key is in debt, so that none is refused for ever."""
        if key.kind != "client":
            return
        now, rate = self._node.monotonic(), self._node.settings.write_rate
        paid_until = max(self._paid_until.get((key.digest, large), now), now)
        if (wait := paid_until - now - _BURST_SECONDS) >= 0:
            raise RateLimited(
                f"This client key is past its limit of {rate:g} writes a second. Slow down, or send batches.",
                retry_after=math.floor(wait) + 1,
            )
        self._paid_until[key.digest, large] = paid_until + writes / rate
