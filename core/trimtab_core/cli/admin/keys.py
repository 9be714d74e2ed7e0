"""`trimtab key`."""

from typing import Any

import click

from trimtab_core.cli.admin.options import admin_command, named, without_asking
from trimtab_core.cli.api_client.target import Session
from trimtab_core.cli.options import own_option
from trimtab_core.cli.terminal.output import Output, confirm, counted, moment, note

_TRAITS = {"requireSession": "requires a session", "allowProfileWrites": "writes profiles"}


@click.group()
def key() -> None:
    """List, create and revoke the API keys that apps use."""


@key.command("list")
@admin_command("env")
def list_all(session: Session, out: Output) -> None:
    """List an environment's API keys.

    The command warns about each key that sent a batch in which operations were rejected.
    """
    columns: dict[str, Any] = {
        "id": "id",
        "name": "name",
        "kind": lambda row: ", ".join([row["kind"], *(said for field, said in _TRAITS.items() if row[field])]),
        "created": lambda row: moment(row["createdAt"]),
    }
    rows = list(session.core.rows(f"{session.env_path}/keys"))
    out.listing(rows, columns, f"{session.place} has no keys.")
    for row in rows:
        # A core of an earlier version does not send this field.
        for rejected in row.get("rejectedOperations", ()):
            operations = counted(rejected["count"], f"{rejected['type']} operation")
            note(
                f"Warning: batches sent with {row['name']} had {operations} rejected, "
                f"last at {moment(rejected['lastAt'])}. {rejected['message']}"
            )


@key.command()
@click.argument("kind", type=click.Choice(["client", "server"]))
@own_option("--name", help="A name that says what the key is for.")
@own_option("--require-session", is_flag=True, help="Refuse reads that have no session token.")
@own_option("--allow-profile-writes", is_flag=True, help="Let a client key change profiles.")
@admin_command("env")
def create(session: Session, out: Output, require_session: bool, allow_profile_writes: bool, **fields: Any) -> None:
    """Create an API key and print its secret, which is shown only once."""
    body = fields | {"requireSession": require_session, "allowProfileWrites": allow_profile_writes}
    made = session.core.write("POST", f"{session.env_path}/keys", body).data
    note(f"Created a {made['kind']} key for {session.place}. Its secret is shown only once.")
    out.done(made, made["key"])


@key.command()
@click.argument("reference", metavar="NAME_OR_ID")
@without_asking
@admin_command("env")
def revoke(session: Session, out: Output, reference: str, yes: bool) -> None:
    """Revoke an API key. Edges immediately reject requests that use it."""
    found = named(session.core.rows(f"{session.env_path}/keys"), reference, "key")
    what = f"the {found['kind']} key {found['name']} of {session.place}"
    confirm(f"Revoke {what}?", yes=yes)
    session.core.write("DELETE", f"{session.env_path}/keys/{found['id']}")
    out.done({"deleted": True}, f"Revoked {what}.")
