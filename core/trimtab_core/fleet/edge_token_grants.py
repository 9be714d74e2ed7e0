"""Reads which environments each edge token covers."""

from dataclasses import dataclass

from trimtab_core.store import access
from trimtab_core.store.access import Token
from trimtab_core.store.database import Transaction
from trimtab_core.store.projects import environments
from trimtab_edge.wire.secrets import audience_of


@dataclass(frozen=True)
class Grant:
    token: Token
    audience: str
    # Environments by id, each with its project's id.
    covered: dict[str, str]


# Those of every live edge token, by audience.
Grants = dict[str, Grant]


async def read_grants(tx: Transaction, now: float) -> Grants:
    live, every_env = await access.live_edge_token_ids(tx, now), await environments.all(tx)
    grants = {}
    for token in await access.tokens.all(tx, kind="edge"):
        if token.id in live:
            covered = {e.id: e.project_id for e in every_env if e.org_id == token.org_id and token.covers(e.id)}
            audience = audience_of(token.digest)
            grants[audience] = Grant(token, audience, covered)
    return grants
