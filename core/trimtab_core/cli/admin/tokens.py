"""`trimtab token`."""

from collections.abc import Iterator
from typing import Any

import click
from click.core import ParameterSource

from trimtab_core.cli.admin.arguments import find_by_name_or_id
from trimtab_core.cli.admin.options import admin_command, yes_option
from trimtab_core.cli.api_client.target import Target
from trimtab_core.cli.options import command_option
from trimtab_core.cli.terminal.output import Output, format_time, note
from trimtab_core.cli.terminal.prompts import confirm

_COLLECTIONS = {"admin": "tokens", "edge": "edge-tokens"}


def _path(target: Target, kind: str) -> str:
    return f"{target.org_path}/{_COLLECTIONS[kind]}"


def _rows(target: Target) -> Iterator[dict[str, Any]]:
    for kind in _COLLECTIONS:
        yield from (row | {"kind": kind} for row in target.core.rows(_path(target, kind)))


@click.group()
def token() -> None:
    """List, create and revoke admin tokens and edge tokens."""


@token.command("list")
@admin_command("org")
def list_all(target: Target, out: Output) -> None:
    """List admin tokens and edge tokens."""
    columns: dict[str, Any] = {
        "id": "id",
        "name": "name",
        "kind": lambda row: row["kind"] + (", needs approval" if row.get("requiresApproval") else ""),
        "scopes": lambda row: " ".join(row.get("scopes", ())),
        "environments": lambda row: "all" if row["envIds"] is None else " ".join(map(target.label, row["envIds"])),
        "keys": lambda row: " ".join(f"{prefix}*" for prefix in row.get("keyPrefixes") or [""]),
        "expires": lambda row: format_time(row["expiresAt"]),
    }
    out.listing(_rows(target), columns, "There are no tokens that this token can access.")


@token.command()
@click.argument("name")
@command_option("--scope", multiple=True, help="A permission for an admin token, such as configs:write or admin:*.")
@command_option("--edge", is_flag=True, help="Create an edge token instead of an admin token.")
@command_option("--env", "envs", multiple=True, metavar="NAME", help="Limit the token to this environment.")
@command_option("--default-env", metavar="NAME", help="The environment to use when a request does not name one.")
@command_option("--key-prefix", multiple=True, help="Limit the token to items whose key starts with this prefix.")
@command_option(
    "--requires-approval",
    is_flag=True,
    help="Turn the token's changes into proposals, which somebody else must approve.",
)
@command_option(
    "--rate-limit",
    type=click.IntRange(1),
    metavar="N",
    help="The maximum number of requests per minute.  [default: 600]",
)
@command_option("--expires", metavar="TIME", help="When the token expires, as a date or an RFC 3339 time.")
@admin_command("project")
def create(target: Target, out: Output, name: str, edge: bool, envs: tuple[str, ...], **given: Any) -> None:
    """Create a token and print its secret, which is shown only once.

    The token can access every project, unless you limit it with --env. --project does not limit the token. It only
    selects the project in which environment names are looked up.
    """
    powers = {
        "scopes": list(given["scope"]),
        "defaultEnvId": given["default_env"] and target.env_named(given["default_env"]).id,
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
    env_ids = [target.env_named(env).id for env in envs]
    body = {"name": name, "envIds": env_ids or None, "expiresAt": given["expires"]}
    body |= {field: value for field, value in powers.items() if value}
    made = target.core.write("POST", _path(target, "edge" if edge else "admin"), body).data
    reach = ", ".join(map(target.label, env_ids)) or "every environment of every project"
    note(f"Created the token {name}, for {reach}. Its secret is shown only once.")
    out.done(made, made["token"])


@token.command()
@click.argument("reference", metavar="NAME_OR_ID")
@yes_option
@admin_command("org")
def revoke(target: Target, out: Output, reference: str, yes: bool) -> None:
    """Revoke a token. It stops working immediately."""
    found = find_by_name_or_id(_rows(target), reference, "token")
    what = f"the {found['kind']} token {found['name']}"
    confirm(f"Revoke {what}?", yes=yes)
    target.core.write("DELETE", f"{_path(target, found['kind'])}/{found['id']}")
    out.done({"deleted": True}, f"Revoked {what}.")
