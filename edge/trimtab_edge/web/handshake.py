"""GET /api/v1/handshake: everything an app needs at the start of a session."""

from typing import Any

from aiohttp import web
from xxhash import xxh3_64_hexdigest

from trimtab_edge.node.views import Fixed
from trimtab_edge.serving.requests import bearer
from trimtab_edge.web.headers import matches
from trimtab_edge.web.query import parse_query, take_id, take_text
from trimtab_edge.web.reading import Answer, Reading, Visit
from trimtab_edge.wire.members import SegmentSet
from trimtab_edge.wire.sessions import ANONYMOUS_PREFIX

ROUTE = "handshake"

_MODULES = frozenset({"config", "switch", "deploy", "catch", "analytics"})
_OPENINGS = {"config": b'"config":{"enabled":true,"values":{', "switch": b'"switch":{"enabled":true,"flags":{'}


async def handle(reading: Reading, request: web.BaseRequest, query: str) -> web.StreamResponse:
    visit = reading.visit(request, request.headers.get("X-Api-Key"), bearer(request))
    # Worked out before it is counted, so that a request which is refused uses none of the quota.
    etag, parts = reading.answer(visit, query, work_out)
    if not reading.node.meter.admit(visit.env, visit.now):
        etag, over_quota = work_out(visit, query, within_quota=False)
        parts = None if matches(request.headers.get("If-None-Match", ""), etag) else over_quota
    return reading.responder.respond(request, visit.now, etag, parts)


def work_out(visit: Visit, query: str, *, within_quota: bool = True) -> Answer:
    attributes = parse_query(query)
    installed = _installed(attributes.pop("installed")) if "installed" in attributes else None
    current_label = take_text(attributes, "current_bundle_label")
    memberships, showing = _identify(visit, attributes), visit.showing

    # `text` is what follows the last slice's entries, and `comma` is what parts the next module from it.
    parts: list[bytes | Fixed] = []
    text, comma = b'{"project_id":"%b","modules":{' % visit.env.settings.project_id.encode(), b""
    slice_etags = ""
    for name, opening in _OPENINGS.items():
        if installed is not None and name not in installed:
            continue
        text, comma = text + comma + opening, b","
        if not within_quota:
            text += b'},"reason":"quota_exceeded"}'
            continue
        view = showing.configs if name == "config" else showing.flags
        chosen = view.chosen(attributes, memberships, visit.now)
        etag = xxh3_64_hexdigest(chosen, view.fixed.hash ^ (name == "switch"))
        parts += text, view.fixed, chosen
        text = b'},"etag":"\\"%b\\""}' % etag.encode()
        slice_etags += etag
    others = showing.modules.chosen(attributes, memberships, visit.now, installed, current_label)
    parts.append(b"%b%b}}" % (text, others if comma else others[1:]))
    if slice_etags and installed is not None and len(installed) == 1:
        return slice_etags, parts
    # The slices' own tags stand in for their bytes, which need not be hashed twice.
    summary = f"{visit.env.settings.project_id}{slice_etags}".encode() if slice_etags else text
    return xxh3_64_hexdigest(summary + others), parts


def _installed(names: str | list[str]) -> frozenset[str]:
    return _MODULES.intersection((names if isinstance(names, str) else ",".join(names)).replace(" ", "").split(","))


def _identify(visit: Visit, attributes: dict[str, Any]) -> SegmentSet:
    distinct_id, anon_id = take_id(attributes, "distinct_id"), take_id(attributes, "anon_id")
    user_id = visit.identify(attributes, distinct_id or anon_id)
    memberships = visit.env.segments_of(user_id)
    # Where ids are not taken on trust, only an id that the core made up can lend its segments.
    if anon_id and anon_id != user_id and (not visit.key.require_session or anon_id.startswith(ANONYMOUS_PREFIX)):
        return memberships | visit.env.segments_of(anon_id)
    return memberships
