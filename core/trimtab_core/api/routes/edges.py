"""The edges that are connected."""

from msgspec import Struct

from trimtab_core.api.calls import Call
from trimtab_core.api.replies import Many
from trimtab_core.api.routing import Routes
from trimtab_core.fleet.presence import Peer
from trimtab_core.services import environments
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
    environments: list[Lag]


def _view(links: list[Peer], heads: list[tuple[Environment, Head]]) -> EdgeView:
    report, token = links[0].report, links[0].token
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
        environments=[_lag(links, env, head) for env, head in heads if token.covers(env.id)],
    )


def _lag(links: list[Peer], env: Environment, head: Head) -> Lag:
    """Of the worker that is furthest behind."""
    held = [link.report.held.get(env.id) for link in links]
    if all(map(head.state.same_content, held)):
        return Lag(env.id, env.key, head.seq, 0)
    seq = None if None in held else min(state.seq for state in held if state)
    return Lag(env.id, env.key, seq, max(head.seq - (seq or 0), 1))


@routes.add("GET", "/api/orgs/{orgId}/edges", "edges:read")
async def list_all(call: Call) -> Many[EdgeView]:
    """List the connected edges, with each one's lag and request rate"""
    heads, org_id = await environments.heads_in_reach(call.work), call.work.caller.org_id
    views = [_view(links, heads) for links in call.site.hub.presence.nodes(lambda peer: peer.token.org_id == org_id)]
    by_place = {f"{view.name} {view.id}": view for view in views if view.environments}
    return call.many(Page.of(by_place, call.window()), lambda view: view)
