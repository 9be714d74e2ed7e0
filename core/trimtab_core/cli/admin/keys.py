"""`trimtab key`."""

from typing import Any

import click

from trimtab_core.cli.admin.arguments import find_by_name_or_id
from trimtab_core.cli.admin.options import admin_command, yes_option
from trimtab_core.cli.api_client.target import Target
from trimtab_core.cli.options import command_option
from trimtab_core.cli.terminal.output import Output, count_of, format_time, note
from trimtab_core.cli.terminal.prompts import confirm

_TRAITS = {"requireSession": "requires a session", "allowProfileWrites": "writes profiles"}


@click.group()
def key() -> None:
    """List, create and revoke the API keys that apps use."""


@key.command("list")
@admin_command("env")
def list_all(target: Target, out: Output) -> None:
    """List an environment's API keys.

    The command warns about each key that sent a batch in which operations were rejected.
    """
    columns: dict[str, Any] = {
        "id": "id",
        "name": "name",
        "kind": lambda row: ", ".join([row["kind"], *(said for field, said in _TRAITS.items() if row[field])]),
        "created": lambda row: format_time(row["createdAt"]),
    }
    rows = list(target.core.rows(f"{target.env_path}/keys"))
    out.listing(rows, columns, f"{target.env_label} has no keys.")
    for row in rows:
        # A core of an earlier version does not send this field.
        for rejected in row.get("rejectedOperations", ()):
            operations = count_of(rejected["count"], f"{rejected['type']} operation")
            note(
                f"Warning: batches sent with {row['name']} had {operations} rejected, "
                f"last at {format_time(rejected['lastAt'])}. {rejected['message']}"
            )


@key.command()
@click.argument("kind", type=click.Choice(["client", "server"]))
@command_option("--name", help="A name that says what the key is for.")
@command_option("--require-session", is_flag=True, help="Refuse reads that have no session token.")
@command_option("--allow-profile-writes", is_flag=True, help="Let a client key change profiles.")
@admin_command("env")
def create(target: Target, out: Output, require_session: bool, allow_profile_writes: bool, **fields: Any) -> None:
    """Create an API key and print its secret, which is shown only once."""
    body = fields | {"requireSession": require_session, "allowProfileWrites": allow_profile_writes}
    made = target.core.write("POST", f"{target.env_path}/keys", body).data
    note(f"Created a {made['kind']} key for {target.env_label}. Its secret is shown only once.")
    out.done(made, made["key"])


@key.command()
@click.argument("reference", metavar="NAME_OR_ID")
@yes_option
@admin_command("env")
def revoke(target: Target, out: Output, reference: str, yes: bool) -> None:
    """Revoke an API key. Edges immediately reject requests that use it."""
    found = find_by_name_or_id(target.core.rows(f"{target.env_path}/keys"), reference, "key")
    what = f"the {found['kind']} key {found['name']} of {target.env_label}"
    confirm(f"Revoke {what}?", yes=yes)
    target.core.write("DELETE", f"{target.env_path}/keys/{found['id']}")
    out.done({"deleted": True}, f"Revoked {what}.")
