"""/api/v1/handshake: all configs, flags and modules for one user, who is in the query or in the body."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from aiohttp import web
from msgspec import Struct
from xxhash import xxh3_64_hexdigest

from trimtab_edge import limits
from trimtab_edge.compiled.modules import entries_of
from trimtab_edge.compiled.views import StaticBytes
from trimtab_edge.errors import Invalid
from trimtab_edge.routes.headers import matches
from trimtab_edge.routes.query import attributes_in, id_parameter, text_parameter
from trimtab_edge.routes.read_handler import Answer, ReadContext, ReadHandler
from trimtab_edge.rules.attribute_limits import check_attributes, check_before_decoding
from trimtab_edge.serving.requests import arrived_body, bearer
from trimtab_edge.wire.decoding import decode

ROUTE = "handshake"

_MODULES = frozenset({"config", "switch", "deploy", "catch", "analytics"})
_ALSO_ATTRIBUTES = ("distinct_id", "anon_id", "current_bundle_label")
_NOTHING = StaticBytes(b"")
_OPENINGS = {"config": b'"config":{"enabled":true,"values":{', "switch": b'"switch":{"enabled":true,"flags":{'}


class HandshakeRequest(Struct, forbid_unknown_fields=True):
    """For a user who does not fit in a query. The attributes keep their JSON types."""

    distinct_id: str | None = None
    anon_id: str | None = None
    installed: list[str] | str | None = None
    current_bundle_label: str | None = None
    attributes: dict[str, Any] | None = None


async def handle(reader: ReadHandler, request: web.BaseRequest, query: str) -> web.StreamResponse:
    secret = request.headers.get("X-Api-Key")
    asked: str | bytes = query
    build_answer: Callable[..., Awaitable[Answer]] = from_query
    if request.method == "POST":
        asked = arrived_body(request, limits.CLIENT_BODY_BYTES) or await reader.late_body(request, secret)
        build_answer = from_body
        if query:
            reader.node.replica.open(secret)
            raise Invalid("A handshake by POST takes the user from its body. Move the query's parameters there.")
    read = reader.read(request, asked, secret, bearer(request))
    # The response is built before it is counted, so that a rejected request uses none of the quota.
    etag, parts = await reader.answer(read, asked, build_answer)
    if not reader.node.meter.admit(read.env, read.now):
        etag, over_quota = await read.build_answer(asked, partial(build_answer, within_quota=False))
        parts = None if matches(request.headers.get("If-None-Match", ""), etag) else over_quota
    # With this a client can tell that the response is older than an event which it got from another edge.
    revision = f"Trimtab-Revision: {read.env.state.rules}\r\n"
    return reader.responder.respond(request, read.now, etag, parts, revision)


def from_query(read: ReadContext, query: str, *, within_quota: bool = True) -> Awaitable[Answer]:
    attributes = attributes_in(query)
    return _answer(read, attributes, attributes, within_quota)


def from_body(read: ReadContext, body: bytes, *, within_quota: bool = True) -> Awaitable[Answer]:
    check_before_decoding(body)
    asked = decode(body or b"{}", HandshakeRequest)
    attributes = asked.attributes or {}
    check_attributes(attributes, "attributes")
    own = {name: value for name in _ALSO_ATTRIBUTES if (value := getattr(asked, name))}
    check_attributes(own, "")
    return _answer(read, own | {"installed": asked.installed}, own | attributes, within_quota)


async def _answer(
    read: ReadContext, parameters: dict[str, Any], attributes: dict[str, Any], within_quota: bool
) -> Answer:
    installed = None if (names := parameters.get("installed")) is None else _installed(names)
    current_label = text_parameter(parameters, "current_bundle_label")
    id_parameter(parameters, "anon_id")
    memberships, views = read.identify(attributes, id_parameter(parameters, "distinct_id")), read.views

    # `text` is what follows the last slice's entries, and `comma` separates the next module from it.
    parts: list[bytes | StaticBytes] = []
    text, comma = b'{"project_id":"%b","modules":{' % read.env.settings.project_id.encode(), b""
    slice_etags = ""
    for name, opening in _OPENINGS.items():
        if installed is not None and name not in installed:
            continue
        text, comma = text + comma + opening, b","
        if not within_quota:
            # An app falls back on its bundled default for what is missing, and that would undo a halt.
            halted = views.halted_flags if name == "switch" else _NOTHING
            parts += text, halted
            text = b'},"reason":"quota_exceeded"}'
            slice_etags += xxh3_64_hexdigest(f"{name} past the quota".encode(), halted.hash)
            continue
        view = views.configs if name == "config" else views.flags
        chosen = await read.evaluate(view, attributes, memberships)
        etag = xxh3_64_hexdigest(chosen, view.static.hash ^ (name == "switch"))
        parts += text, view.static, chosen
        text = b'},"etag":"\\"%b\\""}' % etag.encode()
        slice_etags += etag
    others = views.modules.for_everybody
    if others is None or installed is not None:
        others = entries_of(await read.evaluate(views.modules, attributes, memberships), installed, current_label)
    parts.append(b"%b%b}}" % (text, others if comma else others[1:]))
    if slice_etags and installed is not None and len(installed) == 1:
        return slice_etags, parts
    # The slices' own tags stand in for their bytes, which need not be hashed twice.
    summary = f"{read.env.settings.project_id}{slice_etags}".encode() if slice_etags else text
    return xxh3_64_hexdigest(summary + others), parts


def _installed(names: str | list[str] | dict[str, Any]) -> frozenset[str]:
    return _MODULES.intersection((names if isinstance(names, str) else ",".join(names)).replace(" ", "").split(","))
