"""`trimtab local`: restores access for anybody who can read the data folder, even while the core runs."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from trimtab_core.cli.options import command_option, data_option, option
from trimtab_edge.errors import SetupError

if TYPE_CHECKING:
    from trimtab_core.store.access import Role

_ROLES: "tuple[Role, ...]" = ("viewer", "editor", "admin", "owner")
_ORG_HELP = "The organisation's id or name.  [default: the first organisation]"


def _text(value: str) -> str:
    """Python accepts invalid UTF-8 in an argument, but the database does not."""
    try:
        value.encode()
    except UnicodeError:
        raise SetupError("An argument is not valid UTF-8. Check the terminal's encoding.") from None
    return value


@click.group()
def local() -> None:
    """Recover admin access, or add an organisation.

    Run these commands on the core's machine. They write to the data folder directly, so they need no token.
    """


@local.command()
@data_option
@option("--org", help=_ORG_HELP)
@command_option("--name", type=_text, default="Recovery token", help="The token's name.")
def token(data: Path, org: str | None, name: str) -> None:
    """Create an admin token with every permission, and print it."""
    from trimtab_core.cli.data_folder.local_writes import create_admin_token

    click.echo(create_admin_token(data, org, name))


@local.command()
@data_option
@option("--org", help=_ORG_HELP)
@option("--email", type=_text, required=True, help="The team member's email address.")
@option(
    "--password",
    type=_text,
    prompt=True,
    hide_input=True,
    confirmation_prompt=True,
    help="The new password. If you leave it out, the command asks for it.",
)
@command_option(
    "--role",
    type=click.Choice(_ROLES),
    help="The team member's role.  [default: owner for a new team member, otherwise unchanged]",
)
def member(data: Path, org: str | None, email: str, password: str, role: "Role | None") -> None:
    """Add a team member, or reset a team member's password."""
    from trimtab_core.cli.data_folder.local_writes import save_team_member

    email, role = save_team_member(data, org, email, password, role)
    click.echo(f"{email} can now log in, as {role}.")


@local.command()
@click.argument("title", type=_text, metavar="NAME", required=False)
@data_option
@command_option("--name", type=_text, help="The organisation's name. This is an alternative to NAME.")
def org(title: str | None, data: Path, name: str | None) -> None:
    """Add an organisation with a first project, and print its credentials as JSON."""
    if not (name := title or name):
        raise click.UsageError("Give the organisation a name.")
    from trimtab_core.cli.data_folder.local_writes import create_org

    click.echo(create_org(data, name))
