"""`trimtab events`."""

from typing import Any

import click

from trimtab_core.cli.admin.options import admin_command, yes_option
from trimtab_core.cli.api_client.connection import quote_path_part
from trimtab_core.cli.api_client.target import Target
from trimtab_core.cli.terminal.output import Output, count_of, format_time
from trimtab_core.cli.terminal.prompts import confirm


@click.group()
def events() -> None:
    """List and delete event names.

    Each environment can store a limited number of event names. Delete unused names to make room for new ones.
    """


@events.command("list")
@admin_command("env")
def list_all(target: Target, out: Output) -> None:
    """List the event names that an environment has stored."""
    columns: dict[str, Any] = {
        "name": "name",
        "first event": lambda row: format_time(row["firstAt"]),
        "note": lambda row: "being deleted" if row["deleting"] else "used by a segment" * row["usedBySegments"],
    }
    out.listing(target.core.rows(f"{target.env_path}/event-names"), columns, f"{target.env_label} has no events.")


@events.command()
@click.argument("names", nargs=-1, required=True, metavar="NAME...")
@yes_option
@admin_command("env")
def delete(target: Target, out: Output, names: tuple[str, ...], yes: bool) -> None:
    """Delete event names, with every user's events and totals for those names."""
    unique = list(dict.fromkeys(names))
    what = f"{count_of(len(unique), 'event name')} from {target.env_label}, with all such events and their totals"
    confirm(f"Delete {what}?", yes=yes)
    for name in unique:
        target.core.write("DELETE", f"{target.env_path}/event-names/-?name={quote_path_part(name)}")
        out.line(f"Deleted {name}.")
    out.result({"deleted": unique})
