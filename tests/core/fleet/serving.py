"""What the fleet's tests ask of an edge, of this version or of the first release."""

from tests.support.fleet import HANDSHAKE
from tests.support.waiting import eventually


async def served(edge, **user):
    """Every config's and flag's value for a user, or None while the edge cannot answer."""
    reply = await edge.app.get(HANDSHAKE, **user)
    if reply.status != 200:
        return None
    modules = reply.json["modules"]
    return {key: entry["value"] for key, entry in (modules["config"]["values"] | modules["switch"]["flags"]).items()}


async def comes_to_give(edge, values, **user):
    async def matches():
        return values.items() <= (await served(edge, **user) or {}).items()

    await eventually(matches, 60)


async def listed(fleet, name):
    """An edge's row of `/edges`, with its environments by key."""

    async def find():
        return [edge for edge in (await fleet.admin.get(f"{fleet.org}/edges")).data if edge["name"] == name]

    edge, *_ = await eventually(find)
    return edge | {"environments": {env["key"]: env for env in edge["environments"]}}


async def applied(request):
    reply = await request
    assert reply.status < 300, reply.body
    return reply.headers["Trimtab-Edges-Applied"]


async def heartbeats(fleet, count):
    """Waits until the core has made so many more rounds of catalogs, by the witness of a new edge."""
    witness, stamps = await fleet.start_edge(name="witness"), set()
    await eventually(lambda: stamps.add(witness.node.replica.catalog.stamp) or len(stamps) > count)
    await witness.stop()
    await eventually(lambda: all(peer.report.name != "witness" for peer in fleet.app.site.hub.connected_edges.peers))


async def fill(fleet, count, *, size=200_000, env="production", fill_with="x"):
    """Adds configs that are large in one environment."""
    own = {env: {"defaultValue": fill_with * size}}
    items = [{"key": f"big{n}", "type": "string", "defaultValue": "", "environments": own} for n in range(count)]
    assert (await fleet.admin.post(f"{fleet.project}/apply", {"version": 1, "items": items})).data
