"""Recovers access for an operator on the core's machine, without a credential. Edges need no update for this."""

from msgspec.structs import replace

from trimtab_core.services.access import authentication, team_members, tokens
from trimtab_core.services.access.team_members import MemberPatch, NewMember
from trimtab_core.services.base.caller import Caller
from trimtab_core.services.base.core import Core
from trimtab_core.services.base.unit_of_work import UnitOfWork
from trimtab_core.store import access, projects
from trimtab_core.store.access import TeamMember
from trimtab_edge.errors import SetupError

_SERVE_TOKEN = "trimtab serve"


async def admin_token(work: UnitOfWork, org: str | None, new: tokens.NewToken) -> str:
    """Like the first admin token, its default environment is the organisation's first."""
    await _enter(work, org)
    first = await projects.environments.all(work.tx, org_id=work.caller.org_id, order="short_id", limit=1)
    _, secret = await tokens.create(work, replace(new, default_env_id=first[0].id if first else None))
    return secret


async def member(
    work: UnitOfWork, org: str | None, new: NewMember, password_hash: str, *, keep_role: bool
) -> TeamMember:
    known = await access.members.find(work.tx, email=team_members.normal_email(new.email))
    await _enter(work, org or (known.org_id if known else None))
    if known is None or known.org_id != work.caller.org_id:
        return await team_members.create(work, new, password_hash)
    return await team_members.update(
        work, known, MemberPatch(role=known.role if keep_role else new.role), password_hash
    )


async def edge_token(core: Core, known: str | None) -> str:
    """For the edge of `trimtab serve`: the known token while it works, or else a new one for this run."""
    if known is not None and await authentication.edge_by_token(core, known):
        return known
    async with core.write(Caller.system()) as work:
        await _enter(work, None)
        for earlier in await access.tokens.all(work.tx, org_id=work.caller.org_id, kind="edge", name=_SERVE_TOKEN):
            await tokens.revoke(work, earlier)
        _, secret = await tokens.create(work, tokens.NewEdgeToken(_SERVE_TOKEN))
        return secret


async def _enter(work: UnitOfWork, reference: str | None) -> None:
    every = await access.orgs.all(work.tx, order="short_id")
    chosen = every[:1] if reference is None else [org for org in every if reference in (org.id, org.name)]
    if len(chosen) != 1:
        # Nothing else lists organisations, and whoever is locked out cannot ask the API.
        listed = ", ".join(f"{org.name!r} ({org.id})" for org in chosen or every) or "none yet; start the core"
        problem = "More than one organisation has that name" if chosen else "There is no such organisation"
        raise SetupError(f"{problem}. Give --org one of these ids: {listed}.")
    work.caller = Caller.system(chosen[0].id)
