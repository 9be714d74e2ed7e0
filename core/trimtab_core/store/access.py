"""The tables of organisations, tokens, team members and logins."""

from typing import Literal

from msgspec import Struct

from trimtab_core.store.database import Transaction
from trimtab_core.store.tables import Clause, Reach, Resource, Table, as_json

Role = Literal["viewer", "editor", "admin", "owner"]
TokenKind = Literal["admin", "edge"]


class Actor(Struct, frozen=True):
    """Who made a change, with the name that they had at the time."""

    type: Literal["token", "member", "key", "system"]
    id: str
    name: str


class Org(Resource, kw_only=True, frozen=True):
    name: str


class Token(Resource, kw_only=True, frozen=True):
    org_id: str
    kind: TokenKind
    name: str
    digest: bytes
    scopes: list[str]
    env_ids: list[str] | None = None
    key_prefixes: list[str] | None = None
    requires_approval: bool = False
    default_env_id: str | None = None
    rate_limit_per_minute: int | None = None
    expires_at: float | None = None

    def covers(self, env_id: str) -> bool:
        return self.env_ids is None or env_id in self.env_ids


class TeamMember(Resource, kw_only=True, frozen=True):
    org_id: str
    email: str
    name: str
    role: Role
    password_hash: str


class Login(Struct, frozen=True):
    digest: bytes
    member_id: str
    expires_at: float


orgs = Table("orgs", Org)
tokens = Table("tokens", Token)
members = Table("members", TeamMember)
logins = Table("logins", Login, key=["digest"])


def _unexpired(now: float) -> Clause:
    return Clause("expires_at IS NULL OR expires_at > ?", [now])


async def live_token(tx: Transaction, kind: TokenKind, digest: bytes, now: float) -> Token | None:
    return await tokens.find(tx, _unexpired(now), kind=kind, digest=digest)


async def live_edge_token_ids(tx: Transaction, now: float) -> set[str]:
    return {token.id for token in await tokens.all(tx, _unexpired(now), kind="edge")}


def tokens_within(reach: Reach) -> list[Clause]:
    """Selects the tokens whose environments and key prefixes lie within `reach`."""
    clauses = []
    if reach.env_ids is not None:
        sql = "SELECT value FROM json_each(env_ids) EXCEPT SELECT value FROM json_each(?)"
        clauses.append(Clause(f"env_ids != 'null' AND NOT EXISTS ({sql})", [as_json(reach.env_ids)]))
    for inside in reach.clauses(None, "own.value"):
        sql = f"SELECT 1 FROM json_each(key_prefixes) AS own WHERE NOT {inside.sql}"
        clauses.append(Clause(f"key_prefixes != 'null' AND NOT EXISTS ({sql})", inside.values))
    return clauses


async def public_key(tx: Transaction) -> bytes | None:
    key: bytes | None = await tx.value("SELECT public_key FROM identity")
    return key


async def set_public_key(tx: Transaction, key: bytes) -> None:
    await tx.run("INSERT INTO identity VALUES (?)", key)
