"""The OpenFeature Remote Evaluation Protocol: one flag, or all of them."""

from functools import lru_cache, partial
from typing import Any
from urllib.parse import urlsplit

import msgspec
from aiohttp import web
from xxhash import xxh3_64_hexdigest

from trimtab_edge import limits
from trimtab_edge.compiled.views import View
from trimtab_edge.errors import Invalid, NotFound, TrimtabError
from trimtab_edge.routes import change_events
from trimtab_edge.routes.headers import UNCACHED
from trimtab_edge.routes.query import id_parameter
from trimtab_edge.routes.read_handler import Answer, ReadContext, ReadHandler, ResponseBuilder
from trimtab_edge.rules.attribute_limits import check_attributes, check_before_decoding, could_pass_limits
from trimtab_edge.serving.connection import connection_of
from trimtab_edge.serving.json_responses import error_response, problem_of
from trimtab_edge.serving.long_work import run_in_turns
from trimtab_edge.serving.proxies import forwarded_prefix
from trimtab_edge.serving.requests import arrived_body, bearer
from trimtab_edge.wire.segment_members import SegmentSet

PATH = "/ofrep/v1/evaluate/flags"
BULK_ROUTE = "ofrep_bulk"
SINGLE_ROUTE = "ofrep_single"
BEFORE_KEY = f"{PATH}/"


class Evaluation(msgspec.Struct):
    context: dict[str, Any] | None = None


class OfrepError(msgspec.Struct, kw_only=True, rename="camel", omit_defaults=True):
    key: str | None = None
    error_code: str
    error_details: str


class _Unparsable(Invalid):
    pass


_decode = msgspec.json.Decoder(Evaluation).decode
_CODES: dict[type[TrimtabError], str] = {
    _Unparsable: "PARSE_ERROR",
    Invalid: "INVALID_CONTEXT",
    NotFound: "FLAG_NOT_FOUND",
}


async def handle_bulk(reader: ReadHandler, request: web.BaseRequest, _query: str) -> web.StreamResponse:
    secret, token = _credentials(request)
    try:
        body = arrived_body(request, limits.CLIENT_BODY_BYTES) or await reader.late_body(request, secret)
        read = reader.read(request, body, secret, token)
        stream_base = _stream_base(read, reader.node.settings.public_url)
        return await reader.serve(read, BULK_ROUTE, body, _bulk_evaluator(stream_base))
    except TrimtabError as error:
        return _refusal(error, None)


async def handle_single(reader: ReadHandler, request: web.BaseRequest, _query: str) -> web.StreamResponse:
    key = request.raw_path.partition(BEFORE_KEY)[2]
    if "%" in key or "?" in key or "#" in key:
        key = request.path.partition(BEFORE_KEY)[2]
    secret, token = _credentials(request)
    try:
        body = arrived_body(request, limits.CLIENT_BODY_BYTES) or await reader.late_body(request, secret)
        read = reader.read(request, body, secret, token)
        entry = await read.build_answer(body, partial(_evaluate_one, key))
        reader.node.meter.count(read.env.id, SINGLE_ROUTE, read.now)
        return reader.responder.respond(request, read.now, xxh3_64_hexdigest(entry), (entry,))
    except TrimtabError as error:
        return _refusal(error, key.encode(errors="replace").decode())


async def _evaluate_one(key: str, read: ReadContext, body: bytes) -> bytes:
    views = read.views
    try:
        attributes, memberships = _context(read, body)
    except Invalid:
        # After an error the app would use its own default. A halted flag needs no context.
        if not views.is_halted(key):
            raise
        attributes, memberships = _context(read, b"")
    view = views.singles.get(key) or await _first_use(read, key)
    return view.static.data or await read.evaluate(view, attributes, memberships)


async def _first_use(read: ReadContext, key: str) -> View:
    """Compiles one flag. Requests do this one at a time, so that a large flag is compiled only once."""
    connection = connection_of(read.request)
    async with connection.scheduler.semaphore(connection.tenant, "compile", 1):
        await connection.share_loop()
        view = await run_in_turns(connection, read.views.single(key))
    if view is None:
        raise NotFound(f"There is no flag or config {key!r} that this key may read.")
    return view


def _credentials(request: web.BaseRequest) -> tuple[str | None, str | None]:
    """The key, and the session token. A Bearer token is the key unless X-API-Key holds another."""
    secret, token = request.headers.get("X-Api-Key"), bearer(request)
    return (token, None) if secret is None or secret == token else (secret, token)


def _context(read: ReadContext, body: bytes) -> tuple[dict[str, Any], SegmentSet]:
    needs_checks = could_pass_limits(body)
    if needs_checks:
        check_before_decoding(body)
    try:
        attributes = (_decode(body).context if body else None) or {}
    except msgspec.ValidationError as error:
        raise Invalid(f'The body must be {{"context": {{...}}}}: {error}.') from None
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise _Unparsable(f"The body is not valid JSON: {error}.") from None
    if needs_checks:
        check_attributes(attributes, "context")
    return attributes, read.identify(attributes, id_parameter(attributes, "targetingKey"))


def _stream_base(read: ReadContext, public_url: str | None) -> str | None:
    """What comes before the event stream's path in this caller's address for it. None if it is offered no stream."""
    # The address of a stream has to carry the key, and addresses get logged. A server key is too secret for that.
    if read.key.kind != "client":
        return None
    # The Kotlin provider, which calls through Ktor, refuses a whole response for a field that it does not know.
    if read.request.headers.get("User-Agent", "").startswith(("ktor", "Ktor")):
        return None
    # The web provider resolves the address against the origin of its base URL, so a proxy's path must be in it.
    return forwarded_prefix(read.request) or (public_url if public_url and urlsplit(public_url).path else "")


@lru_cache(maxsize=64)
def _bulk_evaluator(stream_base: str | None) -> ResponseBuilder[Answer]:
    """The same function for the same base, because `ReadHandler` remembers ETags by function."""
    if stream_base is None:
        return partial(_evaluate_all, None)
    base = urlsplit(stream_base)
    origin = f'"origin":"{base.scheme}://{base.netloc}",' if base.netloc else ""
    return partial(_evaluate_all, f'{origin}"requestUri":"{base.path}{change_events.PATH}?key='.encode())


async def _evaluate_all(endpoint_before_key: bytes | None, read: ReadContext, body: bytes) -> Answer:
    view = read.views.ofrep
    ending = b"]}"
    if endpoint_before_key is not None:
        secret = read.request.headers.get("X-Api-Key") or bearer(read.request) or ""
        ending = b'],"eventStreams":[{"type":"sse","endpoint":{%b%b"}}]}' % (endpoint_before_key, secret.encode())
    rest = await read.evaluate(view, *_context(read, body)) + ending
    return xxh3_64_hexdigest(rest, view.static.hash), (b'{"flags":[', view.static, rest)


def _refusal(error: TrimtabError, key: str | None) -> web.Response:
    response = error_response(error, UNCACHED)
    code = _CODES.get(type(error), "GENERAL")
    response.body = msgspec.json.encode(OfrepError(key=key, error_code=code, error_details=problem_of(error).message))
    return response
