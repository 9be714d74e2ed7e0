"""`trimtab users`."""

from typing import Any

import click

from trimtab_core.cli.admin.import_users import import_users
from trimtab_core.cli.admin.options import admin_command, limit_option, pairs, without_asking
from trimtab_core.cli.api_client.connection import Refused, part
from trimtab_core.cli.api_client.target import Session
from trimtab_core.cli.escaping import as_json
from trimtab_core.cli.files.literals import guessed
from trimtab_core.cli.options import own_option
from trimtab_core.cli.terminal.output import Output, brief, confirm, moment, note

_id_argument = click.argument("user_id", metavar="ID")


def _path(session: Session, user_id: str) -> str:
    """A proxy that removes a path prefix also normalises slashes and dots, so an id with those goes in the query."""
    if session.core.has_path_prefix and ("/" in user_id or user_id in (".", "..")):
        in_query = f"{session.env_path}/users/-?userId={part(user_id)}"
        try:
            # An older core ignores the query, and finds the user "-".
            if session.core.get(in_query).data["id"] != "-":
                return in_query
        except Refused:
            return in_query
    return f"{session.env_path}/users/{part(user_id)}"


def _user_behind(session: Session, given_id: str) -> Any:
    """Returns the user who has this id or alias."""
    try:
        return session.core.get(_path(session, given_id)).data
    except Refused as refusal:
        if "aliasOf" not in refusal.details:
            raise
        note(f"{given_id} is an alias of {refusal.details['aliasOf']}.")
        return session.core.get(_path(session, refusal.details["aliasOf"])).data


@click.group(commands=[import_users])
def users() -> None:
    """Read, change and import user profiles."""


@users.command("list")
@click.argument("prefix", default="")
@limit_option
@admin_command("env")
def list_all(session: Session, out: Output, prefix: str, limit: int) -> None:
    """List users, optionally only those whose id starts with PREFIX."""
    rows = list(session.core.rows(f"{session.env_path}/users", limit + 1, q=prefix))
    columns: dict[str, Any] = {
        "id": "id",
        "last seen": lambda row: moment(row["lastSeenAt"]),
        "properties": lambda row: brief(row["properties"]),
    }
    out.listing(rows[:limit], columns, f"There are no such users in {session.place}.")
    if len(rows) > limit:
        note(f"Only the first {limit:,} users are shown. Raise --limit, or give a prefix.")


@users.command()
@_id_argument
@admin_command("env")
def get(session: Session, out: Output, user_id: str) -> None:
    """Show a user's properties, segments and events."""
    user = _user_behind(session, user_id)
    out.result(user)
    out.fields(
        [
            ("Id", user["id"]),
            ("Aliases", ", ".join(user.get("aliases", ()))),
            ("Environment", session.place),
            ("First seen", moment(user["firstSeenAt"])),
            ("Last seen", moment(user["lastSeenAt"])),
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
@own_option("--unset", multiple=True, metavar="NAME", help="Remove this property.")
@admin_command("env")
def set_one(session: Session, out: Output, user_id: str, words: tuple[str, ...], unset: tuple[str, ...]) -> None:
    """Set properties of a user. Other properties do not change."""
    properties = {name: guessed(text) for name, text in pairs(words).items()} | dict.fromkeys(unset)
    body = {"users": [{"id": user_id, "properties": properties}]}
    created = session.core.write("POST", f"{session.env_path}/users/import", body).data["created"]
    user = _user_behind(session, user_id)
    out.done(user, f"{'Created' if created else 'Updated'} the user {user['id']} in {session.place}.")


@users.command()
@_id_argument
@without_asking
@admin_command("env")
def delete(session: Session, out: Output, user_id: str, yes: bool) -> None:
    """Delete a user's profile, events, aliases and segment memberships."""
    what = f"the user {user_id} from {session.place}"
    confirm(f"Delete {what}?", yes=yes)
    session.core.write("DELETE", _path(session, user_id))
    out.done({"deleted": True}, f"Deleted {what}.")
