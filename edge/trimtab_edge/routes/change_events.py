"""Server-sent events that tell OpenFeature's web provider and the Python SDK to evaluate again.

One loop checks the environments a few times a second, so a burst of changes causes one event. Each stream's
event is delayed by a random time, which grows with the number of streams.
"""

import asyncio
import math
import random
from contextlib import suppress
from dataclasses import dataclass, field

from aiohttp import web

from trimtab_edge.compiled.environment import Environment
from trimtab_edge.errors import Forbidden, Unavailable
from trimtab_edge.node.node import Node
from trimtab_edge.routes.headers import UNCACHED
from trimtab_edge.routes.query import parse_query, text_parameter
from trimtab_edge.routes.tenants import tenant_of
from trimtab_edge.serving.connection import connection_of
from trimtab_edge.serving.connection_slots import StreamSlots
from trimtab_edge.serving.process import wait_and_clear
from trimtab_edge.wire.payloads import ApiKey

PATH = "/ofrep/v1/events"
ROUTE = "ofrep_events"

_POLL_SECONDS = 0.25
_KEEPALIVE_SECONDS = 20
# On a busy project somebody's membership changes all the time, and it is rarely the listener's.
_MEMBERS_GAP_SECONDS = 15
# A change this recent may have come between a new listener's evaluation and its connecting, on a slow network.
_RECENT_SECONDS = 10
_REFETCHES_PER_SECOND = 2000
_WOKEN_AT_ONCE = 50
_HEADERS = UNCACHED | {"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"}


@dataclass(eq=False)
class _Listener:
    request: web.BaseRequest
    key: ApiKey
    wake: asyncio.Event = field(default_factory=asyncio.Event)
    # Set when the stream must end, so that it skips the random delay.
    ended: asyncio.Event = field(default_factory=asyncio.Event)


@dataclass
class _ListenerGroup:
    """The listeners to one environment, and the version of it that was last announced to them."""

    announced: Environment
    announced_at: float = -math.inf
    listeners: set[_Listener] = field(default_factory=set)


class EventStreams:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._groups: dict[str, _ListenerGroup] = {}
        self._slots = StreamSlots(node.settings.max_streams, "This edge is at its limit of {} event streams.")

    async def handle(self, request: web.BaseRequest, query: str) -> web.StreamResponse:
        key_in_address = text_parameter(parse_query(query), "key")
        env, key = self._node.replica.open(key_in_address or request.headers.get("X-Api-Key"))
        if key_in_address and key.kind != "client":
            raise Forbidden("Send a server key in the X-Api-Key header, not in the URL, which proxies may log.")
        if self._node.draining:
            raise Unavailable("This edge is shutting down. Connect again.")
        connection = connection_of(request)
        connection.identify(tenant_of(env.settings, key))
        with self._slots.taken(connection):
            return await self._stream(request, env, key)

    async def _stream(self, request: web.BaseRequest, env: Environment, key: ApiKey) -> web.StreamResponse:
        self._node.meter.count(env.id, ROUTE, self._node.clock())
        response = web.StreamResponse(headers=_HEADERS)
        response.force_close()
        listener, group = _Listener(request, key), self._groups.setdefault(env.id, _ListenerGroup(env))
        group.listeners.add(listener)
        try:
            with suppress(ConnectionError):
                await response.prepare(request)
                await self._send_events(response, listener, env)
        finally:
            group.listeners.discard(listener)
            if not group.listeners:
                del self._groups[env.id]
        return response

    async def watch(self) -> None:
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            now = self._node.monotonic()
            for env_id, group in list(self._groups.items()):
                env = self._node.replica.environments.get(env_id)
                due = env is None or self._node.draining or _is_due(group, env, now)
                if due and env is not None:
                    group.announced, group.announced_at = env, now
                woken_now = [one for one in group.listeners if due or one.request.transport is None]
                for number, listener in enumerate(woken_now, 1):
                    listener.wake.set()
                    if self._current(env_id, listener) is None:
                        listener.ended.set()
                    if number % _WOKEN_AT_ONCE == 0:
                        await asyncio.sleep(0)

    async def _send_events(self, response: web.StreamResponse, listener: _Listener, env: Environment) -> None:
        last_event_id = listener.request.headers.get("Last-Event-ID")
        if (
            last_event_id is None
            and self._node.monotonic() - self._node.replica.changed_at.get(env.id, 0) > _RECENT_SECONDS
        ):
            last_event_id = _event_id(env)
        await response.write(b"retry: %d\n\n" % random.randrange(1000, 5000))
        while (current := self._current(env.id, listener)) is not None:
            data = b"" if last_event_id == _event_id(current) else b'data: {"type":"refetchEvaluation"}\n'
            last_event_id = _event_id(current)
            await response.write(b"id: %b\n%b\n" % (last_event_id.encode(), data))
            await wait_and_clear(listener.wake, _KEEPALIVE_SECONDS)
            await wait_and_clear(listener.ended, random.uniform(0, len(self._slots) / _REFETCHES_PER_SECOND))

    def _current(self, env_id: str, listener: _Listener) -> Environment | None:
        """The environment as it is now, or None when the stream should end."""
        env = self._node.replica.environments.get(env_id)
        gone = self._node.draining or listener.request.transport is None
        return None if gone or env is None or listener.key not in env.settings.keys else env


def _is_due(group: _ListenerGroup, env: Environment, now: float) -> bool:
    before = group.announced.state
    if env.state.rules != before.rules:
        return True
    return env.state.members != before.members and now - group.announced_at >= _MEMBERS_GAP_SECONDS


def _event_id(env: Environment) -> str:
    """The Python SDK reads the part before the dot, to tell a change of rules from a change of members."""
    return f"{env.state.rules}.{env.state.members}"
