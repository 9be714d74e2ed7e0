"""Routes for team members."""

from trimtab_core.api.handler_context import Call
from trimtab_core.api.responses import Many, One, View
from trimtab_core.api.routing import Routes
from trimtab_core.services.access import team_members
from trimtab_core.services.access.team_members import MemberPatch, NewMember
from trimtab_core.store.access import Role

routes = Routes()

_ALL = "/api/orgs/{orgId}/members"
_ONE = _ALL + "/{memberId}"


class MemberView(View, kw_only=True):
    org_id: str
    email: str
    name: str
    role: Role


@routes.add("GET", _ALL, "members:read")
async def list_all(call: Call) -> Many[MemberView]:
    """List team members"""
    return call.many(await team_members.listed(call.work, call.window()), MemberView.of)


@routes.add("POST", _ALL, "members:write", status=201)
async def create(call: Call, body: NewMember) -> One[MemberView]:
    """Add a team member"""
    assert call.password_hash is not None
    member = await team_members.create(call.work, body, call.password_hash)
    return One(MemberView.of(member), member.revision, f"{call.org_path}/members/{member.id}")


@routes.add("GET", _ONE, "members:read")
async def get(call: Call) -> One[MemberView]:
    """Get a team member"""
    member = await team_members.get(call.work, call.path["memberId"])
    return One(MemberView.of(member), member.revision)


@routes.add("PATCH", _ONE, "members:write")
async def update(call: Call, body: MemberPatch) -> One[MemberView]:
    """Change a team member's name, role or password. A new password logs them out."""
    member = await team_members.get(call.work, call.path["memberId"])
    member = await team_members.update(call.work, member, body, call.password_hash)
    return One(MemberView.of(member), member.revision)


@routes.add("DELETE", _ONE, "members:delete")
async def delete(call: Call) -> None:
    """Remove a team member"""
    await team_members.delete(call.work, await team_members.get(call.work, call.path["memberId"]))
