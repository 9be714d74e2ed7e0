"""The writes of `trimtab local`, which go straight to the database in the data folder."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import nullcontext
from pathlib import Path
from typing import TypeVar

import msgspec

from trimtab_core.services.access import passwords, tokens
from trimtab_core.services.access.team_members import NewMember
from trimtab_core.services.base import scopes
from trimtab_core.services.base.caller import Caller
from trimtab_core.services.base.core import Core
from trimtab_core.services.base.unit_of_work import UnitOfWork
from trimtab_core.services.setup import bootstrap, recovery
from trimtab_core.store import migrate
from trimtab_core.store.access import Role
from trimtab_core.store.data_folder import DataFolder
from trimtab_edge.rules.model import Name
from trimtab_edge.wire.decoding import convert

T = TypeVar("T")


def create_admin_token(data: Path, org: str | None, name: str) -> str:
    new = convert({"name": name, "scopes": [scopes.EVERYTHING]}, tokens.NewToken)
    return _in_folder(data, lambda work: recovery.admin_token(work, org, new))


def save_team_member(data: Path, org: str | None, email: str, password: str, role: Role | None) -> tuple[str, Role]:
    """Returns the email and the role as they are stored."""
    new = convert({"email": email, "password": password, "role": role or "owner"}, NewMember)
    password_hash = asyncio.run(passwords.hashed(password))
    saved = _in_folder(data, lambda work: recovery.member(work, org, new, password_hash, keep_role=role is None))
    return saved.email, saved.role


def create_org(data: Path, name: str) -> bytes:
    """Returns the new organisation's credentials, as JSON."""
    checked = convert(name, Name, "name")
    credentials = _in_folder(data, lambda work: bootstrap.create_org(work, checked))
    return msgspec.json.format(msgspec.json.encode(credentials))


def _in_folder(data: Path, change: Callable[[UnitOfWork], Awaitable[T]]) -> T:
    async def write() -> T:
        async with Core.open(folder) as core, core.write(Caller.system()) as work:
            return await change(work)

    folder = DataFolder(data)
    folder.require_database()
    # Opening an older database migrates it. That must not happen while a core is using it.
    with nullcontext() if migrate.is_current(folder.database) else folder.locked():
        return asyncio.run(write())
