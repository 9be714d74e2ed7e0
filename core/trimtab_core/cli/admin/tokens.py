"""`trimtab token`."""

from collections.abc import Iterator
from typing import Any

import click
from click.core import ParameterSource

from trimtab_core.cli.admin.options import admin_command, named, without_asking
from trimtab_core.cli.api_client.target import Session
from trimtab_core.cli.options import own_option
from trimtab_core.cli.terminal.output import Output, confirm, moment, note

_COLLECTIONS = {"admin": "tokens", "edge": "edge-tokens"}


def _path(session: Session, kind: str) -> str:
    return f"{session.org_path}/{_COLLECTIONS[kind]}"


def _rows(session: Session) -> Iterator[dict[str, Any]]:
    for kind in _COLLECTIONS:
        yield from (row | {"kind": kind} for row in session.core.rows(_path(session, kind)))


@click.group()
def token() -> None:
    """List, create and revoke admin tokens and edge tokens."""


@token.command("list")
@admin_command("org")
def list_all(session: Session, out: Output) -> None:
    """List admin tokens and edge tokens."""
    columns: dict[str, Any] = {
        "id": "id",
        "name": "name",
        "kind": lambda row: row["kind"] + (", needs approval" if row.get("requiresApproval") else ""),
        "scopes": lambda row: " ".join(row.get("scopes", ())),
        "environments": lambda row: "all" if row["envIds"] is None else " ".join(map(session.label, row["envIds"])),
        "keys": lambda row: " ".join(f"{prefix}*" for prefix in row.get("keyPrefixes") or [""]),
        "expires": lambda row: moment(row["expiresAt"]),
    }
    out.listing(_rows(session), columns, "There are no tokens that this token can access.")


@token.command()
@click.argument("name")
@own_option("--scope", multiple=True, help="A permission for an admin token, such as configs:write or admin:*.")
@own_option("--edge", is_flag=True, help="Create an edge token instead of an admin token.")
@own_option("--env", "envs", multiple=True, metavar="NAME", help="Limit the token to this environment.")
@own_option("--default-env", metavar="NAME", help="The environment to use when a request does not name one.")
@own_option("--key-prefix", multiple=True, help="Limit the token to items whose key starts with this prefix.")
@own_option(
    "--requires-approval",
    is_flag=True,
    help="Turn the token's changes into proposals, which somebody else must approve.",
)
@own_option(
    "--rate-limit",
    type=click.IntRange(1),
    metavar="N",
    help="The maximum number of requests per minute.  [default: 600]",
)
@own_option("--expires", metavar="TIME", help="When the token expires, as a date or an RFC 3339 time.")
@admin_command("project")
def create(session: Session, out: Output, name: str, edge: bool, envs: tuple[str, ...], **given: Any) -> None:
    """Create a token and print its secret, which is shown only once.

    The token can access every project, unless you limit it with --env. --project does not limit the token. It only
    selects the project in which environment names are looked up.
    """
    powers = {
        "scopes": list(given["scope"]),
        "defaultEnvId": given["default_env"] and session.env_named(given["default_env"]).id,
        "keyPrefixes": list(given["key_prefix"]),
        "requiresApproval": given["requires_approval"],
        "rateLimitPerMinute": given["rate_limit"],
    }
    if edge and any(powers.values()):
        raise click.UsageError("An edge token takes only --env and --expires.")
    if not (edge or powers["scopes"]):
        raise click.UsageError("Say what the token may do, as in --scope configs:read, or give --edge.")
    names_project = click.get_current_context().get_parameter_source("project") is ParameterSource.COMMANDLINE
    if names_project and not (envs or given["default_env"]):
        raise click.UsageError("--project does not narrow a token. Name its environments with --env.")
    env_ids = [session.env_named(env).id for env in envs]
    body = {"name": name, "envIds": env_ids or None, "expiresAt": given["expires"]}
    body |= {field: value for field, value in powers.items() if value}
    made = session.core.write("POST", _path(session, "edge" if edge else "admin"), body).data
    reach = ", ".join(map(session.label, env_ids)) or "every environment of every project"
    note(f"Created the token {name}, for {reach}. Its secret is shown only once.")
    out.done(made, made["token"])


@token.command()
@click.argument("reference", metavar="NAME_OR_ID")
@without_asking
@admin_command("org")
def revoke(session: Session, out: Output, reference: str, yes: bool) -> None:
    """Revoke a token. It stops working immediately."""
    found = named(_rows(session), reference, "token")
    what = f"the {found['kind']} token {found['name']}"
    confirm(f"Revoke {what}?", yes=yes)
    session.core.write("DELETE", f"{_path(session, found['kind'])}/{found['id']}")
    out.done({"deleted": True}, f"Revoked {what}.")
