"""`trimtab events`."""

from typing import Any

import click

from trimtab_core.cli.admin.options import admin_command, without_asking
from trimtab_core.cli.api_client.connection import part
from trimtab_core.cli.api_client.target import Session
from trimtab_core.cli.terminal.output import Output, confirm, counted, moment


@click.group()
def events() -> None:
    """List and delete event names.

    Each environment can store a limited number of event names. Delete unused names to make room for new ones.
    """


@events.command("list")
@admin_command("env")
def list_all(session: Session, out: Output) -> None:
    """List the event names that an environment has stored."""
    columns: dict[str, Any] = {
        "name": "name",
        "first event": lambda row: moment(row["firstAt"]),
        "note": lambda row: "being deleted" if row["deleting"] else "used by a segment" * row["usedBySegments"],
    }
    out.listing(session.core.rows(f"{session.env_path}/event-names"), columns, f"{session.place} has no events.")


@events.command()
@click.argument("names", nargs=-1, required=True, metavar="NAME...")
@without_asking
@admin_command("env")
def delete(session: Session, out: Output, names: tuple[str, ...], yes: bool) -> None:
    """Delete event names, with every user's events and totals for those names."""
    unique = list(dict.fromkeys(names))
    what = f"{counted(len(unique), 'event name')} from {session.place}, with all such events and their totals"
    confirm(f"Delete {what}?", yes=yes)
    for name in unique:
        session.core.write("DELETE", f"{session.env_path}/event-names/-?name={part(name)}")
        out.line(f"Deleted {name}.")
    out.result({"deleted": unique})
