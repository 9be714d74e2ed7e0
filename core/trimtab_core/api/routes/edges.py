"""The route that lists the connected edges."""

from msgspec import Struct

from trimtab_core.api.handler_context import Call
from trimtab_core.api.responses import Many
from trimtab_core.api.routing import Routes
from trimtab_core.fleet.connected_edges import ConnectedEdges, Peer
from trimtab_core.services.projects import environments
from trimtab_core.store.projects import Environment, Head
from trimtab_core.store.tables import Page
from trimtab_edge.wire.times import iso

routes = Routes()


class Lag(Struct, rename="camel"):
    env_id: str
    key: str
    # Null until the edge has loaded the environment.
    seq: int | None
    # How many changes it is behind the core.
    lag: int
    # Whether the edge must be upgraded to serve the environment in full, and the features that it lacks for that.
    outdated: bool
    missing_features: list[str]
    # Whether it serves the rules without the members of profile segments.
    members_unknown: bool


class EdgeView(Struct, kw_only=True, rename="camel"):
    id: str
    name: str
    region: str
    version: str
    workers: int
    # Null for an older edge. The host is 0.0.0.0 or [::] if the edge listens on every interface of the core's machine.
    listen_url: str | None
    # The edge's --public-url, if it has one.
    public_url: str | None
    connected_since: str
    requests_per_second: float
    # Whether it is outdated for any environment.
    outdated: bool
    environments: list[Lag]


def _view(connected_edges: ConnectedEdges, links: list[Peer], heads: list[tuple[Environment, Head]]) -> EdgeView:
    report, token = links[0].report, links[0].token
    lags = [_lag(connected_edges, links, env, head) for env, head in heads if token.covers(env.id)]
    return EdgeView(
        id=report.node,
        name=report.name,
        region=report.region,
        version=report.version,
        workers=len(links),
        listen_url=report.listen_url,
        public_url=report.public_url,
        connected_since=iso(min(link.connected_at for link in links)),
        requests_per_second=round(sum(link.requests_per_second for link in links), 1),
        outdated=any(lag.outdated for lag in lags),
        environments=lags,
    )


def _lag(connected_edges: ConnectedEdges, links: list[Peer], env: Environment, head: Head) -> Lag:
    """Returns the lag of the edge's worker that is furthest behind."""
    held = [link.report.held.get(env.id) for link in links]
    seq, lag = head.seq, 0
    if not all(map(head.state.same_content, held)):
        oldest = min(state.seq if state else 0 for state in held)
        seq, lag = oldest, max(head.seq - oldest, 1)
    missing = sorted({name for link in links for name in connected_edges.outdated(link, env.id)})
    members_unknown = any(link.lacks_members(env.id) for link in links)
    return Lag(env.id, env.key, None if None in held else seq, lag, bool(missing), missing, members_unknown)


@routes.add("GET", "/api/orgs/{orgId}/edges", "edges:read")
async def list_all(call: Call) -> Many[EdgeView]:
    """List the connected edges, with each one's lag and request rate"""
    heads, org_id = await environments.visible_heads(call.work), call.work.caller.org_id
    connected_edges = call.site.hub.connected_edges
    views = [
        _view(connected_edges, links, heads)
        for links in connected_edges.nodes(lambda peer: peer.token.org_id == org_id)
    ]
    by_place = {f"{view.name} {view.id}": view for view in views if view.environments}
    return call.many(Page.of(by_place, call.window()), lambda view: view)
