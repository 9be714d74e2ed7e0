"""Manages team members and their roles. Passwords arrive hashed, because hashing is too slow for a transaction."""

import re
from typing import Any

from msgspec import UNSET, UnsetType

from trimtab_core.services.access.passwords import Password
from trimtab_core.services.base import lookup, names, scopes
from trimtab_core.services.base.unit_of_work import Input, UnitOfWork, picked
from trimtab_core.store.access import Role, TeamMember, logins, members
from trimtab_core.store.tables import Page, Window
from trimtab_edge.errors import InUse, Invalid, KeyCollision, ScopeMissing
from trimtab_edge.rules.model import Name

_EMAIL = re.compile(r"[^@\s]+@[^@\s]+")


class NewMember(Input):
    email: Name
    password: Password
    role: Role
    name: Name | None = None


class MemberPatch(Input):
    name: Name | UnsetType = UNSET
    role: Role | UnsetType = UNSET
    password: Password | UnsetType = UNSET


def normal_email(email: str) -> str:
    return email.strip().lower()


async def listed(work: UnitOfWork, window: Window) -> Page[TeamMember]:
    work.caller.require_whole_org()
    return await members.page(work.tx, window, org_id=work.caller.org_id)


async def get(work: UnitOfWork, reference: str) -> TeamMember:
    work.caller.require_whole_org()
    return lookup.found(await members.named(work.tx, reference, org_id=work.caller.org_id), "member", reference)


async def create(work: UnitOfWork, new: NewMember, password_hash: str) -> TeamMember:
    _require_role(work, new.role)
    email = normal_email(new.email)
    if not _EMAIL.fullmatch(email):
        raise Invalid.at("email", "needs an email address")
    if names.look_alike(email, (member.email for member in await members.all(work.tx))):
        raise KeyCollision("A member with that email, or one that looks the same, already exists. Use another address.")
    member = TeamMember(
        org_id=work.caller.org_id,
        email=email,
        name=new.name or "",
        role=new.role,
        password_hash=password_hash,
        created_at=work.now,
        updated_at=work.now,
    )
    member = await members.add(work.tx, member)
    await work.audit("member.create", member.id, None, _summary(member))
    return member


async def update(work: UnitOfWork, member: TeamMember, patch: MemberPatch, password_hash: str | None) -> TeamMember:
    fields = {name: value for name, value in patch.given().items() if name != "password"}
    changed = member.revised(work.now, **fields, password_hash=password_hash or member.password_hash)
    _require_role(work, member.role)
    _require_role(work, changed.role)
    work.expect(member.revision)
    if changed.role != "owner":
        await _require_other_owner(work, member)
    await members.put(work.tx, changed)
    if password_hash:
        await logins.delete(work.tx, member_id=member.id)
    after = _summary(changed) | {"passwordChanged": bool(password_hash)}
    await work.audit("member.update", member.id, _summary(member), after)
    return changed


async def delete(work: UnitOfWork, member: TeamMember) -> None:
    _require_role(work, member.role)
    work.expect(member.revision)
    await _require_other_owner(work, member)
    await members.delete(work.tx, id=member.id)
    await work.audit("member.delete", member.id, _summary(member), None)


def _require_role(work: UnitOfWork, role: Role) -> None:
    """Requires every scope of the role. Whoever sets a team member's password gains that role, with no expiry."""
    work.caller.require_whole_org()
    work.caller.require(*sorted(scopes.ROLES[role]))
    if work.caller.expires_at is not None:
        raise ScopeMissing("This token expires, but a team member does not. Use a token that does not expire.")


async def _require_other_owner(work: UnitOfWork, member: TeamMember) -> None:
    if member.role == "owner" and await members.count(work.tx, org_id=member.org_id, role="owner") == 1:
        raise InUse("This is the last owner. Make another member an owner first.")


def _summary(member: TeamMember) -> dict[str, Any]:
    return picked(member, "email", "name", "role")
