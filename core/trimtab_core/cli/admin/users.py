"""`trimtab users`."""

from typing import Any

import click

from trimtab_core.cli.admin.arguments import parse_pairs
from trimtab_core.cli.admin.import_users import import_users
from trimtab_core.cli.admin.options import admin_command, limit_option, yes_option
from trimtab_core.cli.api_client.connection import ApiError, quote_path_part
from trimtab_core.cli.api_client.target import Target
from trimtab_core.cli.escaping import as_json
from trimtab_core.cli.files.literals import infer_value
from trimtab_core.cli.options import command_option
from trimtab_core.cli.terminal.output import Output, format_time, note, short_json
from trimtab_core.cli.terminal.prompts import confirm

_id_argument = click.argument("user_id", metavar="ID")


def _path(target: Target, user_id: str) -> str:
    """A proxy that removes a path prefix also normalises slashes and dots, so an id with those goes in the query."""
    if target.core.has_path_prefix and ("/" in user_id or user_id in (".", "..")):
        in_query = f"{target.env_path}/users/-?userId={quote_path_part(user_id)}"
        try:
            # An older core ignores the query, and finds the user "-".
            if target.core.get(in_query).data["id"] != "-":
                return in_query
        except ApiError:
            return in_query
    return f"{target.env_path}/users/{quote_path_part(user_id)}"


def _get_user(target: Target, given_id: str) -> Any:
    """Returns the user who has this id or alias."""
    try:
        return target.core.get(_path(target, given_id)).data
    except ApiError as error:
        if "aliasOf" not in error.details:
            raise
        note(f"{given_id} is an alias of {error.details['aliasOf']}.")
        return target.core.get(_path(target, error.details["aliasOf"])).data


@click.group(commands=[import_users])
def users() -> None:
    """Read, change and import user profiles."""


@users.command("list")
@click.argument("prefix", default="")
@limit_option
@admin_command("env")
def list_all(target: Target, out: Output, prefix: str, limit: int) -> None:
    """List users, optionally only those whose id starts with PREFIX."""
    rows = list(target.core.rows(f"{target.env_path}/users", limit + 1, q=prefix))
    columns: dict[str, Any] = {
        "id": "id",
        "last seen": lambda row: format_time(row["lastSeenAt"]),
        "properties": lambda row: short_json(row["properties"]),
    }
    out.listing(rows[:limit], columns, f"There are no such users in {target.env_label}.")
    if len(rows) > limit:
        note(f"Only the first {limit:,} users are shown. Raise --limit, or give a prefix.")


@users.command()
@_id_argument
@admin_command("env")
def get(target: Target, out: Output, user_id: str) -> None:
    """Show a user's properties, segments and events."""
    user = _get_user(target, user_id)
    out.result(user)
    out.fields(
        [
            ("Id", user["id"]),
            ("Aliases", ", ".join(user.get("aliases", ()))),
            ("Environment", target.env_label),
            ("First seen", format_time(user["firstSeenAt"])),
            ("Last seen", format_time(user["lastSeenAt"])),
            ("Segments", ", ".join(segment["name"] for segment in user["segments"])),
            *((f"properties.{name}", as_json(value)) for name, value in user["properties"].items()),
            *((f"events.{total['name']}.count", total["count"]) for total in user["eventTotals"]),
        ]
    )
    if user.get("hasMoreEventTotals"):
        note("The user has more event totals than are shown. The admin API's event-totals route lists them all.")


@users.command("set")
@_id_argument
@click.argument("words", nargs=-1, metavar="[NAME=VALUE]...")
@command_option("--unset", multiple=True, metavar="NAME", help="Remove this property.")
@admin_command("env")
def set_one(target: Target, out: Output, user_id: str, words: tuple[str, ...], unset: tuple[str, ...]) -> None:
    """Set properties of a user. Other properties do not change."""
    properties = {name: infer_value(text) for name, text in parse_pairs(words).items()} | dict.fromkeys(unset)
    body = {"users": [{"id": user_id, "properties": properties}]}
    created = target.core.write("POST", f"{target.env_path}/users/import", body).data["created"]
    user = _get_user(target, user_id)
    out.done(user, f"{'Created' if created else 'Updated'} the user {user['id']} in {target.env_label}.")


@users.command()
@_id_argument
@yes_option
@admin_command("env")
def delete(target: Target, out: Output, user_id: str, yes: bool) -> None:
    """Delete a user's profile, events, aliases and segment memberships."""
    what = f"the user {user_id} from {target.env_label}"
    confirm(f"Delete {what}?", yes=yes)
    target.core.write("DELETE", _path(target, user_id))
    out.done({"deleted": True}, f"Deleted {what}.")
