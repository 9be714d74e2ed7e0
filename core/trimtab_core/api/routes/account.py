"""Routes for the caller's own account: who am I, log in, log out, and create the first owner."""

from msgspec import Struct

from trimtab_core.api import credential_headers
from trimtab_core.api.handler_context import Call
from trimtab_core.api.responses import One, iso_or_none
from trimtab_core.api.routes.team_members import MemberView
from trimtab_core.api.routing import ANY_CALLER, PUBLIC, Routes
from trimtab_core.services.access import authentication
from trimtab_core.services.access.authentication import LoginRequest
from trimtab_core.services.access.team_members import normal_email
from trimtab_core.services.access.tokens import DEFAULT_RATE_LIMIT
from trimtab_core.services.base import lookup
from trimtab_core.services.projects import projects
from trimtab_core.services.setup import bootstrap
from trimtab_core.services.setup.bootstrap import FirstOwner
from trimtab_core.store.access import Role
from trimtab_core.store.fair_queue import Party
from trimtab_core.store.projects import Mode
from trimtab_core.store.tables import Window
from trimtab_edge import limits

routes = Routes()

# Wrong passwords allowed per window. The first limit is the lowest, so one address cannot lock a team member out.
_FOR_ONE_MEMBER_FROM_ONE_ADDRESS = 5
_FROM_ONE_ADDRESS = 50
_FOR_ONE_MEMBER = 50


class ReachedEnvironment(Struct):
    id: str
    key: str
    name: str
    mode: Mode


class ReachedProject(Struct):
    id: str
    name: str
    environments: list[ReachedEnvironment]


class Me(Struct, kw_only=True, rename="camel"):
    type: str
    id: str
    name: str
    org_id: str
    role: Role | None
    # Spelled out: `write` and `delete` bring `read`, and `admin:*` brings all.
    scopes: list[str]
    env_ids: list[str] | None
    key_prefixes: list[str] | None
    requires_approval: bool
    default_env_id: str | None
    rate_limit_per_minute: int
    expires_at: str | None
    # So that a caller without projects:read can still turn names into ids.
    projects: list[ReachedProject]


@routes.add("GET", "/api/me", ANY_CALLER)
async def describe(call: Call) -> One[Me]:
    """Describe the caller"""
    caller, reached = call.work.caller, []
    for project in (await projects.listed(call.work, Window())).rows:
        environments = await lookup.visible_environments(call.work, project)
        shown = [ReachedEnvironment(env.id, env.key, env.name, env.mode) for env in environments]
        reached.append(ReachedProject(project.id, project.name, shown))
    me = Me(
        type=caller.actor.type,
        id=caller.actor.id,
        name=caller.actor.name,
        org_id=caller.org_id,
        role=caller.role,
        scopes=sorted(caller.scopes),
        env_ids=caller.reach.env_ids,
        key_prefixes=caller.reach.key_prefixes,
        requires_approval=caller.requires_approval,
        default_env_id=caller.default_env_id,
        rate_limit_per_minute=caller.rate_limit_per_minute or DEFAULT_RATE_LIMIT,
        expires_at=iso_or_none(caller.expires_at),
        projects=reached,
    )
    return One(me)


@routes.add("POST", "/api/login", PUBLIC, body_bytes=limits.LOGIN_BODY_BYTES)
async def log_in(call: Call, body: LoginRequest) -> One[MemberView]:
    """Log in and get a cookie. Pass newPassword to change the password too."""
    site, email, address = call.site, normal_email(body.email), call.site.address_of(call.request)
    allowances = [
        site.login_attempts.allowance((email, address), _FOR_ONE_MEMBER_FROM_ONE_ADDRESS),
        site.login_attempts.allowance((None, address), _FROM_ONE_ADDRESS),
        site.login_attempts.allowance((email, None), _FOR_ONE_MEMBER),
    ]
    # Taken before the password is checked, so that guesses sent all at once are counted too.
    for allowance in allowances:
        allowance.take("Too many wrong passwords. Wait a little, and try again.")
    member, secret = await authentication.log_in(site.core, body, Party(address or "", email))
    for allowance in allowances:
        allowance.used -= 1
    call.headers["Set-Cookie"] = credential_headers.login_cookie(call.request, secret)
    return One(MemberView.of(member), member.revision)


@routes.add("POST", "/api/logout", ANY_CALLER)
async def log_out(call: Call) -> None:
    """Log out"""
    await authentication.log_out(call.work, credential_headers.login_secret(call.request))
    call.headers["Set-Cookie"] = credential_headers.login_cookie(call.request, None)


@routes.add("POST", "/api/setup", PUBLIC, status=201, body_bytes=limits.LOGIN_BODY_BYTES)
async def make_first_owner(call: Call, body: FirstOwner) -> One[MemberView]:
    """Create the first owner with the link that the core printed, and log in"""
    member, secret = await bootstrap.accept(call.site.core, call.site.invitation, body)
    call.headers["Set-Cookie"] = credential_headers.login_cookie(call.request, secret)
    return One(MemberView.of(member), member.revision, f"/api/orgs/{member.org_id}/members/{member.id}")
