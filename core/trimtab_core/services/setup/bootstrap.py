"""Creates an organisation with its first project and credentials, and the link that creates its first owner."""

import hmac
from dataclasses import dataclass, field

from trimtab_core.services.access import api_keys, authentication, passwords, team_members, tokens
from trimtab_core.services.access.passwords import Password
from trimtab_core.services.base import scopes
from trimtab_core.services.base.caller import Caller
from trimtab_core.services.base.core import Core
from trimtab_core.services.base.unit_of_work import Input, UnitOfWork
from trimtab_core.services.projects import projects
from trimtab_core.store import access
from trimtab_core.store.access import Org, TeamMember
from trimtab_core.store.data_folder import Credentials, DataFolder, EnvironmentCredentials
from trimtab_core.store.projects import environments_of
from trimtab_edge.errors import Unauthorized
from trimtab_edge.rules.model import Name
from trimtab_edge.wire.secrets import digest, new_secret

_INVITATION_SECONDS = 3600


class FirstOwner(Input):
    token: str
    email: Name
    password: Password
    name: Name | None = None


async def create_org(work: UnitOfWork, name: str) -> Credentials:
    org = await access.orgs.add(work.tx, Org(name=name, created_at=work.now, updated_at=work.now))
    work.caller = Caller.system(org.id)
    project = await projects.create(work, projects.NewProject("default"))
    environments = {}
    for env in await environments_of(work.tx, project.id):
        _, client_key = await api_keys.create(work, env, api_keys.NewKey("client"))
        _, server_key = await api_keys.create(work, env, api_keys.NewKey("server"))
        environments[env.key] = EnvironmentCredentials(env.id, client_key, server_key)
    admin = tokens.NewToken(
        "First admin token", scopes=[scopes.EVERYTHING], default_env_id=environments["production"].id
    )
    _, admin_token = await tokens.create(work, admin)
    _, edge_token = await tokens.create(work, tokens.NewEdgeToken("First edge token"))
    return Credentials(org.id, project.id, admin_token, edge_token, environments)


async def bootstrap_if_empty(core: Core, folder: DataFolder) -> bool:
    """The file is written before the commit, so that no organisation exists whose credentials were lost."""
    async with core.write(Caller.system()) as work:
        if await access.orgs.count(work.tx):
            return False
        folder.write_credentials(await create_org(work, "default"))
        return True


@dataclass(frozen=True)
class Invitation:
    """The link for the first owner. It is held in memory for an hour, and works only while there is no team member."""

    org_id: str
    # On the monotonic clock.
    expires_at: float
    secret: str = field(default_factory=lambda: new_secret("tt_setup_"), repr=False)


async def invite_first_owner(core: Core) -> Invitation | None:
    async with core.database.read() as tx:
        (org,) = await access.orgs.all(tx, order="short_id", limit=1)
        has_members = await access.members.count(tx, org_id=org.id)
    return None if has_members else Invitation(org.id, core.monotonic() + _INVITATION_SECONDS)


async def accept(core: Core, invitation: Invitation | None, owner: FirstOwner) -> tuple[TeamMember, str]:
    """Returns the new owner, and the secret for their cookie."""
    refusal = Unauthorized(
        "This link is used, expired or wrong. Log in, restart the core for a new link, or run `trimtab local member`."
    )
    if invitation is None or core.monotonic() >= invitation.expires_at:
        raise refusal
    if not hmac.compare_digest(digest(owner.token), digest(invitation.secret)):
        raise refusal
    password_hash = await passwords.hashed(owner.password)
    async with core.write(Caller.system(invitation.org_id)) as work:
        if await access.members.count(work.tx, org_id=invitation.org_id):
            raise refusal
        new = team_members.NewMember(owner.email, owner.password, "owner", owner.name)
        member = await team_members.create(work, new, password_hash)
        return member, await authentication.open_login(work, member)
