"""`trimtab local`: the way back in for whoever can read the data folder. It works while the core runs."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import nullcontext
from pathlib import Path
from typing import TypeVar, get_args

import click
import msgspec

from trimtab_core.cli.options import data_option, option, own_option
from trimtab_core.services import founding, passwords, recovery, scopes, tokens
from trimtab_core.services.caller import Caller
from trimtab_core.services.core import Core
from trimtab_core.services.members import NewMember
from trimtab_core.services.work import Work
from trimtab_core.store import migrate
from trimtab_core.store.access import Role
from trimtab_core.store.folder import DataFolder
from trimtab_edge.errors import SetupError
from trimtab_edge.rules.model import Name
from trimtab_edge.wire.decoding import convert

T = TypeVar("T")

_ORG_HELP = "The organisation's id or name.  [default: the first]"


def _text(value: str) -> str:
    """Python lets an argument's stray bytes through, and the database would not take them."""
    try:
        value.encode()
    except UnicodeError:
        raise SetupError("An argument is not valid UTF-8. Check the terminal's encoding.") from None
    return value


@click.group()
def local() -> None:
    """Recover from a lock-out, or add an organisation, on the core's machine."""


@local.command()
@data_option
@option("--org", help=_ORG_HELP)
@own_option("--name", type=_text, default="Recovery token", help="The token's name.")
def token(data: Path, org: str | None, name: str) -> None:
    """Print a new admin token that may do everything."""
    new = convert({"name": name, "scopes": [scopes.EVERYTHING]}, tokens.NewToken)
    click.echo(_in_folder(data, lambda work: recovery.admin_token(work, org, new)))


@local.command()
@data_option
@option("--org", help=_ORG_HELP)
@option("--email", type=_text, required=True, help="The member's email.")
@option("--password", type=_text, prompt=True, hide_input=True, confirmation_prompt=True, help="Asked for if absent.")
@own_option("--role", type=click.Choice(get_args(Role)), help="[default: owner for a new member, else unchanged]")
def member(data: Path, org: str | None, email: str, password: str, role: Role | None) -> None:
    """Add a member, or set the password of one who exists."""
    new = convert({"email": email, "password": password, "role": role or "owner"}, NewMember)
    password_hash = asyncio.run(passwords.hashed(password))
    saved = _in_folder(data, lambda work: recovery.member(work, org, new, password_hash, keep_role=role is None))
    click.echo(f"{saved.email} can now log in, as {saved.role}.")


@local.command()
@click.argument("title", type=_text, metavar="NAME", required=False)
@data_option
@own_option("--name", type=_text, help="The organisation's name, as NAME is.")
def org(title: str | None, data: Path, name: str | None) -> None:
    """Add an organisation with a first project, and print its credentials as JSON."""
    if not (title or name):
        raise click.UsageError("Give the organisation a name.")
    checked = convert(title or name, Name, "name")
    credentials = _in_folder(data, lambda work: founding.found_org(work, checked))
    click.echo(msgspec.json.format(msgspec.json.encode(credentials)))


def _in_folder(data: Path, change: Callable[[Work], Awaitable[T]]) -> T:
    async def write() -> T:
        async with Core.open(folder) as core, core.write(Caller.system()) as work:
            return await change(work)

    folder = DataFolder(data)
    folder.require_database()
    # Opening an older database upgrades it, which must not happen under the core that runs on it.
    with nullcontext() if migrate.is_current(folder.database) else folder.locked():
        return asyncio.run(write())
