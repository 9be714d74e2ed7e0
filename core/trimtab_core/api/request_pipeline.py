"""The steps that every admin request passes: authentication, rate limit, permission, handler and error response."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal
from urllib.parse import parse_qsl

from aiohttp import web
from msgspec import Struct

from trimtab_core.api import credential_headers, handler_runner
from trimtab_core.api.handler_context import Call, Paging, ServerContext
from trimtab_core.api.rate_limits import Allowance
from trimtab_core.api.responses import Answer
from trimtab_core.api.routing import ANY_CALLER, PUBLIC, Route, resolve
from trimtab_core.services.access.tokens import DEFAULT_RATE_LIMIT
from trimtab_core.services.base.caller import Caller
from trimtab_core.services.base.unit_of_work import StateId
from trimtab_core.services.items import pending_writes
from trimtab_edge.errors import (
    Invalid,
    MethodNotAllowed,
    NotFound,
    RateLimited,
    ScopeMissing,
    TrimtabError,
    Unauthorized,
)
from trimtab_edge.serving.json_responses import JSON, error_response
from trimtab_edge.serving.requests import read_body
from trimtab_edge.wire.decoding import convert

log = logging.getLogger("trimtab.api")

VERSIONS = ("2026-12-20",)
VERSION_HEADER = "Trimtab-API-Version"

_FAILURES_A_MINUTE = 60
_ALWAYS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}


class WaitQuery(Struct):
    wait: Literal["fleet"] | None = None


@dataclass
class _Exchange:
    """What is known about a request so far, which decides the format and headers of an error response."""

    request: web.BaseRequest
    path: str
    query: dict[str, str]
    allowance: Allowance
    route: Route | None = None
    headers: dict[str, str] = field(default_factory=lambda: _ALWAYS | {VERSION_HEADER: VERSIONS[-1]})


class AdminApi:
    def __init__(self, site: ServerContext, routes: Sequence[Route]) -> None:
        self._site = site
        self._routes = routes

    async def handle(self, request: web.BaseRequest) -> tuple[str, web.Response]:
        """Returns the route's name, for metrics, and the response."""
        path, _, query = request.raw_path.encode(errors="replace").decode().partition("?")
        path = path.removeprefix("/v1") if path.startswith("/v1/admin/") else path
        failures = self._site.by_minute.allowance(self._site.address_of(request), _FAILURES_A_MINUTE)
        exchange = _Exchange(request, path, dict(parse_qsl(query, keep_blank_values=True)), failures)
        try:
            answer = await self._answer(exchange)
            response = web.Response(status=answer.status, body=answer.body or None, headers=answer.headers)
            if answer.body:
                response.content_type = JSON
        except TrimtabError as error:
            response = _refusal(exchange, error)
        except Exception:
            log.exception("%s %s failed", request.method, exchange.route.path if exchange.route else "")
            response = _refusal(
                exchange, TrimtabError("The core failed, and changed nothing. It is safe to try again.")
            )
        response.headers.update(exchange.headers | exchange.allowance.headers())
        return f"{exchange.route.method} {exchange.route.path}" if exchange.route else "unknown", response

    async def _answer(self, exchange: _Exchange) -> Answer:
        request, site = exchange.request, self._site
        route, path = resolve(self._routes, request.method, exchange.path)
        exchange.route = route
        caller, halt = (None, None) if route.scope == PUBLIC else await self._admit(exchange, route, path)
        if route.method != "GET" and (caller is None or caller.actor.type == "member"):
            credential_headers.require_same_origin(request)
        _pin_version(exchange)
        if caller is not None:
            _authorise(caller, route, path)

        waiting = route.method != "GET" and convert(exchange.query, WaitQuery).wait
        exchange.query.pop("wait", None)
        query = convert(exchange.query, model, from_text=True) if (model := route.models.get("query")) else None
        if caller is not None:
            handler_runner.check_approval(caller, route, query)
        body = await read_body(request, route.body_bytes, site.timeouts.body) if "body" in route.models else None
        paging = convert(exchange.query, Paging, from_text=True) if route.is_list else Paging()
        call = Call(site, request, path, route.kind, paging, f"{exchange.path}?{exchange.query.get('env', '')}")

        answer = await handler_runner.perform(call, route, caller, handler_runner.Inputs(query, body), halt)
        if waiting and caller is not None:
            applied, connected = await site.hub.connected_edges.wait_for(
                caller.org_id, answer.marks, site.fleet_wait_seconds
            )
            exchange.headers["Trimtab-Edges-Applied"] = f"{applied}/{connected}"
        return answer

    async def _admit(self, exchange: _Exchange, route: Route, path: dict[str, str]) -> tuple[Caller, StateId | None]:
        """Authenticates and rate-limits a request. Returns the caller, and the flag if the request will halt one.

        A halt is never rate-limited. Only failed attempts count against an IP address, so another client at that
        address cannot lock out a valid token.
        """
        site = self._site
        caller = await credential_headers.caller_of(
            site.core, exchange.request, site.address_of(exchange.request) or ""
        )
        if caller is None:
            exchange.allowance.take("Too many requests with bad credentials have come from this address.")
            raise Unauthorized(
                "Send a valid admin token as Authorization: Bearer tt_adm_…, or log in. "
                "The credential is missing, unknown, expired or revoked."
            )
        limit = caller.rate_limit_per_minute or DEFAULT_RATE_LIMIT
        exchange.allowance = site.by_minute.allowance((caller.actor.id, route.family), limit)
        halt = await pending_writes.live_flag(site.core, caller, path["envId"], path["key"]) if route.halts else None
        try:
            exchange.allowance.take(
                f"You have exceeded the limit of {limit} requests a minute. Retry after the time in Retry-After."
            )
        except RateLimited:
            if halt is None:
                raise
        return caller, halt


def _pin_version(exchange: _Exchange) -> None:
    version = exchange.request.headers.get(VERSION_HEADER, VERSIONS[-1])
    if version not in VERSIONS:
        raise Invalid(f"{VERSION_HEADER} is unknown. The known versions are {', '.join(VERSIONS)}.", known=VERSIONS)
    exchange.headers[VERSION_HEADER] = version


def _authorise(caller: Caller, route: Route, path: dict[str, str]) -> None:
    if path.get("orgId", caller.org_id) != caller.org_id:
        raise NotFound("There is no such organisation. GET /api/me returns your orgId.")
    if route.scope != ANY_CALLER:
        caller.require(route.scope)


def _refusal(exchange: _Exchange, error: TrimtabError) -> web.Response:
    code, route = error.code, exchange.route
    if route is not None and isinstance(error, ScopeMissing) and route.family == "configs":
        code = "scope_denied"
    if route is not None and error.status == 500:
        code = route.failure_code
    headers = {"Allow": ", ".join(error.details["allowed"])} if isinstance(error, MethodNotAllowed) else None
    return error_response(error, headers, code.upper() if exchange.path.startswith("/admin") else code)
