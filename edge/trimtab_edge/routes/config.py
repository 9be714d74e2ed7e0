"""GET /client/config: the values of all configs for one user."""

from aiohttp import web
from xxhash import xxh3_64_hexdigest

from trimtab_edge.routes.query import attributes_in, id_parameter
from trimtab_edge.routes.read_handler import Answer, ReadContext, ReadHandler
from trimtab_edge.serving.requests import bearer
from trimtab_edge.wire.segment_members import NO_SEGMENTS

ROUTE = "config"


async def handle(reader: ReadHandler, request: web.BaseRequest, query: str) -> web.StreamResponse:
    read = reader.read(request, query, request.headers.get("X-Api-Key"), bearer(request))
    return await reader.serve(read, ROUTE, query, _build_answer)


async def _build_answer(read: ReadContext, query: str) -> Answer:
    attributes = attributes_in(query)
    memberships = read.identify(attributes, id_parameter(attributes, "distinct_id"))
    if read.session is None:
        # On this route, an id without a session is not used to look up profile segments.
        memberships = NO_SEGMENTS
    view = read.views.values
    chosen = await read.evaluate(view, attributes, memberships)
    etag = xxh3_64_hexdigest(chosen, view.static.hash)
    return etag, (b'{"data":{', view.static, chosen, b'},"etag":"%b"}' % etag.encode())
