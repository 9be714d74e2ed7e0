"""The edge's routes. Paths are looked up in a dict: aiohttp's router and middleware would double a 304's cost."""

from collections.abc import Awaitable, Callable
from functools import partial
from time import perf_counter
from typing import NamedTuple

from aiohttp import web

from trimtab_edge.errors import MethodNotAllowed, NotFound, TrimtabError
from trimtab_edge.node import metrics
from trimtab_edge.node.node import Node
from trimtab_edge.routes import change_events, config, handshake, ofrep, openapi
from trimtab_edge.routes.forwarding import Forwarding, route_name
from trimtab_edge.routes.headers import CORS, PREFLIGHT, UNCACHED
from trimtab_edge.routes.read_handler import ReadHandler
from trimtab_edge.routes.tenants import PROBE, Tenants
from trimtab_edge.serving.connection import Connection
from trimtab_edge.serving.json_responses import error_response, failure_response, json_response
from trimtab_edge.serving.openapi import with_server
from trimtab_edge.serving.ops_routes import PROBES
from trimtab_edge.wire.client_writes import WRITE_ROUTES

_GET, _POST = ("GET", "HEAD"), ("POST",)


class _Route(NamedTuple):
    name: str
    methods: tuple[str, ...]
    # Takes the request and its raw query.
    handle: Callable[[web.BaseRequest, str], Awaitable[web.StreamResponse]]


class EdgeApp:
    def __init__(self, node: Node) -> None:
        self.operations = metrics.operations(node.settings, node.status, node.clock)
        self.streams = change_events.EventStreams(node)
        self._node = node
        self._tenants = Tenants(node.replica)
        self._reader = reader = ReadHandler(node)
        forwarding = Forwarding(node)
        self._single_flag = _Route(ofrep.SINGLE_ROUTE, _POST, partial(ofrep.handle_single, reader))
        self._routes = {
            "/api/v1/handshake": _Route(handshake.ROUTE, _GET + _POST, partial(handshake.handle, reader)),
            "/client/config": _Route(config.ROUTE, _GET, partial(config.handle, reader)),
            ofrep.PATH: _Route(ofrep.BULK_ROUTE, _POST, partial(ofrep.handle_bulk, reader)),
            change_events.PATH: _Route(change_events.ROUTE, ("GET",), self.streams.handle),
            "/openapi.json": _Route("openapi", _GET, self._describe),
            **{path: _Route("probe", _GET, self._probe) for path in PROBES},
            **{r.path: _Route(route_name(r), _POST, partial(forwarding.handle, r)) for r in WRITE_ROUTES},
        }
        self._routes |= {f"/v1{path}": route for path, route in self._routes.items() if path.startswith("/client/")}

    def begin_draining(self) -> None:
        self._node.draining = self._reader.responder.closing = True

    async def handle(self, request: web.BaseRequest) -> web.StreamResponse:
        started = perf_counter()
        path, _, query = request.raw_path.partition("?")
        route = self._routes.get(path) or self._inexact_route(path)
        connection: Connection = request.protocol  # type: ignore[assignment]
        tenant = self._tenants.known.get(request.headers.get("X-Api-Key")) or (
            PROBE if path in PROBES else self._tenants.find(request)
        )
        if tenant is not connection.tenant:
            connection.identify(tenant)
        try:
            if connection.scheduler.is_busy(started):
                await connection.take_turn()
            if route is not None and request.method in route.methods:
                response = await route.handle(request, query)
            else:
                response = _unrouted(request, route)
        except TrimtabError as error:
            response = error_response(error, UNCACHED)
        except Exception as error:
            response = failure_response(request, error, UNCACHED)
        self._node.traffic.record(route.name if route else "unknown", response.status, perf_counter() - started)
        return response

    def _inexact_route(self, path: str) -> _Route | None:
        # Several OFREP providers add their path to a base URL that ends in a slash as it is.
        if path.startswith("//ofrep/"):
            path = path[1:]
        return self._single_flag if path.startswith(ofrep.BEFORE_KEY) else self._routes.get(path)

    async def _probe(self, request: web.BaseRequest, _query: str) -> web.Response:
        return self.operations.probe(request.path)

    async def _describe(self, request: web.BaseRequest, _query: str) -> web.Response:
        return json_response(with_server(openapi.document(), request), headers=CORS)


def _unrouted(request: web.BaseRequest, route: _Route | None) -> web.Response:
    if request.method == "OPTIONS":
        return web.Response(status=204, headers=PREFLIGHT)
    if route is None:
        raise NotFound("The edge has no such route. /openapi.json lists its routes. The admin API is on the core.")
    allowed = ", ".join(route.methods)
    return error_response(MethodNotAllowed(f"This route accepts only {allowed}."), UNCACHED | {"Allow": allowed})
