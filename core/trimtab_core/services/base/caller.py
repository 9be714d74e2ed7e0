"""The authenticated caller, and the checks of its scopes, environments and key prefixes."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from trimtab_core.services.base import scopes
from trimtab_core.store.access import Actor, Role, TeamMember, Token
from trimtab_core.store.fair_queue import Party
from trimtab_core.store.projects import Environment
from trimtab_core.store.tables import Reach
from trimtab_edge.errors import ScopeMissing


@dataclass(frozen=True)
class Caller:
    org_id: str
    actor: Actor
    scopes: frozenset[str]
    reach: Reach = field(default_factory=Reach)
    role: Role | None = None
    requires_approval: bool = False
    default_env_id: str | None = None
    rate_limit_per_minute: int | None = None
    expires_at: float | None = None

    @classmethod
    def of_token(cls, token: Token) -> "Caller":
        return cls(
            org_id=token.org_id,
            actor=Actor("token", token.id, token.name),
            scopes=scopes.granted_by(token.scopes),
            reach=Reach(token.env_ids, token.key_prefixes),
            requires_approval=token.requires_approval,
            default_env_id=token.default_env_id,
            rate_limit_per_minute=token.rate_limit_per_minute,
            expires_at=token.expires_at,
        )

    @classmethod
    def of_team_member(cls, member: TeamMember) -> "Caller":
        return cls(member.org_id, Actor("member", member.id, member.email), scopes.ROLES[member.role], role=member.role)

    @classmethod
    def system(cls, org_id: str = "") -> "Caller":
        """The core itself, or an operator on its machine."""
        return cls(org_id, Actor("system", "system", "Trimtab"), scopes.ALL_SCOPES)

    @property
    def party(self) -> Party:
        return Party(self.org_id, self.actor.id)

    def covers_env(self, env_id: str) -> bool:
        return self.reach.env_ids is None or env_id in self.reach.env_ids

    def covers_key(self, key: str) -> bool:
        return self.reach.key_prefixes is None or key.startswith(tuple(self.reach.key_prefixes))

    def require(self, *needed: str) -> None:
        for scope in needed:
            if scope not in self.scopes:
                who = f"The role {self.role}" if self.role else "This token"
                raise ScopeMissing(f"{who} lacks the scope {scope}. Ask an admin for it.", missingScope=scope)

    def require_env(self, env_id: str) -> None:
        if not self.covers_env(env_id):
            raise ScopeMissing("This token's envIds do not cover that environment. Use one that does.")

    def require_key(self, key: str) -> None:
        if not self.covers_key(key):
            raise ScopeMissing(f"This token can access only keys that start with {self.reach.key_prefixes}.")

    def require_every_env(self, environments: Iterable[Environment]) -> None:
        if not all(self.covers_env(env.id) for env in environments):
            raise ScopeMissing("This change affects every environment, so it needs a token that covers them all.")

    def require_every_key(self) -> None:
        if self.reach.key_prefixes is not None:
            raise ScopeMissing("This request affects every key, so it needs a token without keyPrefixes.")

    def require_whole_org(self) -> None:
        if self.reach != Reach():
            raise ScopeMissing(
                "This request concerns the whole organisation, so it needs a token without envIds or keyPrefixes."
            )
