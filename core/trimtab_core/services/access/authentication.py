"""Authenticates a caller by admin token, edge token, password or login cookie."""

from trimtab_core.services.access import passwords
from trimtab_core.services.access.passwords import Password
from trimtab_core.services.access.team_members import normal_email
from trimtab_core.services.base.caller import Caller
from trimtab_core.services.base.core import Core
from trimtab_core.services.base.unit_of_work import Input, UnitOfWork
from trimtab_core.store import access
from trimtab_core.store.access import Login, TeamMember, Token
from trimtab_core.store.fair_queue import Party
from trimtab_edge.errors import Unauthorized
from trimtab_edge.rules.model import Name
from trimtab_edge.wire.secrets import digest, new_secret

LOGIN_SECONDS = 7 * 86_400

_WRONG = "The email or the password is wrong."


class LoginRequest(Input):
    email: Name
    password: str
    # Lets a team member change their own password. Their other logins end.
    new_password: Password | None = None


async def by_token(core: Core, secret: str, address: str = "") -> Caller | None:
    async with core.database.read(Party(address, secret)) as tx:
        token = await access.live_token(tx, "admin", digest(secret), core.clock())
    return Caller.of_token(token) if token else None


async def edge_by_token(core: Core, secret: str) -> Token | None:
    async with core.database.read(Party("edges", secret)) as tx:
        return await access.live_token(tx, "edge", digest(secret), core.clock())


async def by_login(core: Core, secret: str, address: str = "") -> Caller | None:
    async with core.database.read(Party(address, secret)) as tx:
        login = await access.logins.find(tx, digest=digest(secret))
        if login is None or login.expires_at <= core.clock():
            return None
        return Caller.of_team_member(await access.members.get(tx, id=login.member_id))


async def log_in(core: Core, request: LoginRequest, party: Party) -> tuple[TeamMember, str]:
    """Returns the team member, and the secret for their cookie."""
    async with core.database.read(party) as tx:
        member = await access.members.find(tx, email=normal_email(request.email))
    if not await passwords.matches(request.password, member.password_hash if member else None, party) or member is None:
        raise Unauthorized(_WRONG)
    new_hash = request.new_password and await passwords.hashed(request.new_password, party)
    async with core.write(Caller.of_team_member(member)) as work:
        # The password may have been changed while it was being checked.
        member = await access.members.find(work.tx, id=member.id, password_hash=member.password_hash)
        if member is None:
            raise Unauthorized(_WRONG)
        if new_hash:
            member = member.revised(work.now, password_hash=new_hash)
            await access.members.put(work.tx, member)
            await access.logins.delete(work.tx, member_id=member.id)
        await work.audit("member.password" if new_hash else "member.login", member.id)
        return member, await open_login(work, member)


async def open_login(work: UnitOfWork, member: TeamMember) -> str:
    secret = new_secret("tt_login_")
    await access.logins.put(work.tx, Login(digest(secret), member.id, work.latest + LOGIN_SECONDS))
    return secret


async def log_out(work: UnitOfWork, secret: str) -> None:
    await access.logins.delete(work.tx, digest=digest(secret), member_id=work.caller.actor.id)
    await work.audit("member.logout", work.caller.actor.id)
