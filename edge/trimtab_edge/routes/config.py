"""GET /client/config: the resolved configs."""

from aiohttp import web
from xxhash import xxh3_64_hexdigest

from trimtab_edge.routes.query import attributes_in, id_parameter
from trimtab_edge.routes.read_handler import Answer, Reading, Visit
from trimtab_edge.serving.requests import bearer
from trimtab_edge.wire.segment_members import NO_SEGMENTS

ROUTE = "config"


async def handle(reading: Reading, request: web.BaseRequest, query: str) -> web.StreamResponse:
    visit = reading.visit(request, query, request.headers.get("X-Api-Key"), bearer(request))
    return await reading.serve(visit, ROUTE, query, _work_out)


async def _work_out(visit: Visit, query: str) -> Answer:
    attributes = attributes_in(query)
    memberships = visit.identify(attributes, id_parameter(attributes, "distinct_id"))
    if visit.session is None:
        # On this route an id that no session vouches for serves for rollouts only.
        memberships = NO_SEGMENTS
    view = visit.showing.values
    chosen = await visit.evaluate(view, attributes, memberships)
    etag = xxh3_64_hexdigest(chosen, view.fixed.hash)
    return etag, (b'{"data":{', view.fixed, chosen, b'},"etag":"%b"}' % etag.encode())
