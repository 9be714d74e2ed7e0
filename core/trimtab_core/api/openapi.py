"""Generates the core's OpenAPI document from the route table."""

import re
from collections.abc import Iterator
from functools import cache
from typing import Annotated, Any, Literal, get_args, get_origin

import msgspec

from trimtab_core.api.credential_headers import COOKIE
from trimtab_core.api.handler_context import Paging
from trimtab_core.api.request_pipeline import VERSION_HEADER, VERSIONS, WaitQuery
from trimtab_core.api.responses import Data, One
from trimtab_core.api.routes import ROUTES
from trimtab_core.api.routing import PUBLIC, Route
from trimtab_edge import limits
from trimtab_edge.serving.openapi import Json, Operation, Parameter, build, probe_operations
from trimtab_edge.wire.client_writes import Failure

_SCHEMES = {"token": {"type": "http", "scheme": "bearer"}, "login": {"type": "apiKey", "in": "cookie", "name": COOKIE}}
_IDEMPOTENCY_KEY = Annotated[str, msgspec.Meta(min_length=1, max_length=limits.IDEMPOTENCY_KEY_CHARS)]
_REFUSALS = (400, 401, 403, 404, 429, 500)
_REFUSALS_OF_WRITES = (408, 409, 410, 412, 413)


@cache
def document() -> Json:
    operations = [*map(_operation, ROUTES), *probe_operations(Failure)]
    return build("Trimtab core", "The admin API. /admin/* is also served under /v1.", _SCHEMES, operations)


def _operation(route: Route) -> Operation:
    return Operation(
        method=route.method,
        path=route.path,
        summary=route.handler.__doc__ or "",
        tag=route.handler.__module__.rpartition(".")[2].replace("_", " ").capitalize(),
        answers=_answers(route),
        body=route.models.get("body"),
        parameters=list(_parameters(route)),
        security=[] if route.scope == PUBLIC else [{"token": [route.scope]}, {"login": [route.scope]}],
    )


def _answers(route: Route) -> dict[int, Any]:
    refusals = dict.fromkeys(_REFUSALS + (() if route.method == "GET" else _REFUSALS_OF_WRITES), Failure)
    reply = route.models["return"]
    if reply is type(None):
        return {204: None, 200: None, **refusals}
    if route.is_list:
        return {200: reply, **refusals}
    usual, *proposed = [get_args(one)[0] for one in ([reply] if get_origin(reply) is One else get_args(reply))]
    data: Any = Data
    # A replay has status 200, whichever answer it repeats.
    answers = {route.status: data[usual], 200: (data[usual], *(data[model] for model in proposed))}
    return answers | ({202: data[proposed[0]]} if proposed else {}) | refusals


def _parameters(route: Route) -> Iterator[Parameter]:
    yield from (Parameter(name, "path") for name in re.findall(r"\{(\w+)\}", route.path))
    writes = route.method != "GET" and route.scope != PUBLIC
    for model in (route.models.get("query"), route.is_list and Paging, writes and WaitQuery):
        for field in msgspec.structs.fields(model) if model else ():
            # A parameter is absent, never null.
            given = next(iter(get_args(field.type))) if type(None) in get_args(field.type) else field.type
            yield Parameter(field.encode_name, "query", given)
    known: Any = Literal
    yield Parameter(VERSION_HEADER, "header", known[VERSIONS], "Pins the contract")
    if writes:
        yield Parameter("Idempotency-Key", "header", _IDEMPOTENCY_KEY, "Makes a retry safe for 24 hours")
        yield Parameter("If-Match", "header", description="Writes only if the resource still has this ETag")
