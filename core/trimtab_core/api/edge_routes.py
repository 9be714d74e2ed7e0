"""The routes that edges call: the stream, and the app writes that they forward."""

import asyncio
import logging
from contextlib import suppress

from aiohttp import web

from trimtab_core.api.edge_socket import EdgeSocket
from trimtab_core.api.handler_context import ServerContext
from trimtab_core.services.access import app_sessions, authentication
from trimtab_core.services.access.app_sessions import Client
from trimtab_core.services.ingestion.ingestion import Ingestion
from trimtab_core.store.access import Token
from trimtab_edge import limits
from trimtab_edge.errors import Invalid, NotFound, TrimtabError, Unauthorized
from trimtab_edge.serving.connection import connection_of
from trimtab_edge.serving.connection_slots import StreamSlots
from trimtab_edge.serving.json_responses import error_response, json_response, problem_of
from trimtab_edge.serving.requests import bearer, read_body
from trimtab_edge.wire import client_writes
from trimtab_edge.wire.client_writes import BatchResult, OperationType, Rejection, SessionRequest, Stored, WriteRoute
from trimtab_edge.wire.decoding import decode
from trimtab_edge.wire.messages import FORWARD_PATH, FORWARDED_HEADER, SESSION_HEADER
from trimtab_edge.wire.transport import LinkDown

log = logging.getLogger("trimtab.fleet")

_FORWARDED = {FORWARD_PATH + route.path: route for route in client_writes.WRITE_ROUTES}
_OPERATIONS: dict[WriteRoute, OperationType] = {
    client_writes.TRACK: "track",
    client_writes.PEOPLE: "people",
    client_writes.ALIAS: "alias",
}
_CLOSE_SECONDS = 1


class EdgeRoutes:
    def __init__(self, site: ServerContext, ingestion: Ingestion, max_streams: int, dead: float) -> None:
        self._site = site
        self.ingestion = ingestion
        self._dead = dead
        self._streams = StreamSlots(max_streams, "The core is at its limit of {} streams.")

    async def stream(self, request: web.BaseRequest) -> web.StreamResponse:
        token = await self._edge_token(request)
        socket = web.WebSocketResponse(
            timeout=_CLOSE_SECONDS, max_msg_size=limits.REPORT_BYTES, compress=False, autoping=False
        )
        if not socket.can_prepare(request):
            raise Invalid("This route is the stream for edges, and accepts only WebSocket connections.")
        with self._streams.taken(connection_of(request)):
            await socket.prepare(request)
            await self._serve(request, socket, token)
        return socket

    async def _serve(self, request: web.BaseRequest, socket: web.WebSocketResponse, token: Token) -> None:
        try:
            await self._site.hub.serve(token, EdgeSocket(socket, self._dead))
        except (LinkDown, ConnectionError) as fault:
            log.info("An edge with the token %r has disconnected: %s.", token.name, fault)
        finally:
            # An edge that has stopped reading would never complete the closing handshake.
            with suppress(TimeoutError, ConnectionError):
                await asyncio.wait_for(socket.close(), _CLOSE_SECONDS)
            if request.transport is not None:
                request.transport.abort()

    async def forwarded(self, request: web.BaseRequest) -> web.Response:
        token, route = await self._edge_token(request), _FORWARDED.get(request.path)
        if route is None or request.method != "POST":
            raise NotFound("The core does not accept this kind of write from an edge.")
        headers = request.headers
        try:
            client = await app_sessions.identify(
                self._site.core, token, headers.get("X-Api-Key", ""), headers.get(SESSION_HEADER)
            )
            connection_of(request).identify((token.org_id, "apps", client.env.id, client.actor.id))
            client_writes.check_key(client.key, route.need)
            data = await read_body(request, route.body_bytes, self._site.timeouts.body)
            answer = await self._write(route, client, data)
        except TrimtabError as error:
            return error_response(error, {FORWARDED_HEADER: "1"})
        return json_response(answer, route.status, {FORWARDED_HEADER: "1"})

    async def _write(self, route: WriteRoute, client: Client, data: bytes) -> object:
        core = self._site.core
        if route is client_writes.ANONYMOUS:
            return app_sessions.start_anonymous(core, client)
        if route is client_writes.REFRESH:
            return app_sessions.refresh(core, client)
        if route is client_writes.BATCH:
            operations, rejected = await self.ingestion.store_batch(client, data)
            rejections = [Rejection(index, problem_of(rejected[index])) for index in sorted(rejected)]
            return BatchResult(operations - len(rejected), rejections)
        if route is client_writes.SESSION:
            asked = decode(data, SessionRequest)
            granted = app_sessions.start_session(core, client, asked)
            await self.ingestion.note_session(client, asked.user_id)
            return granted
        await self.ingestion.store_one(client, _OPERATIONS[route], data)
        return Stored(True)

    async def _edge_token(self, request: web.BaseRequest) -> Token:
        token = await authentication.edge_by_token(self._site.core, bearer(request) or "")
        if token is None:
            raise Unauthorized("Send a valid edge token. This one is missing, unknown, expired or revoked.")
        connection_of(request).identify((token.org_id, "edges", token.id))
        return token
