"""`trimtab segment`."""

from typing import Any

import click

from trimtab_core.cli.admin.only_here import warn_if_env_is_ignored
from trimtab_core.cli.admin.options import Json, admin_command, completing, without_asking
from trimtab_core.cli.api_client.segments import Segments
from trimtab_core.cli.api_client.target import Session
from trimtab_core.cli.escaping import as_json
from trimtab_core.cli.options import own_option
from trimtab_core.cli.terminal.output import Output, confirm, moment


def _segments(session: Session) -> Segments:
    return Segments(session, session.project)


def _path(session: Session, name: str) -> str:
    segments = _segments(session)
    return f"{segments.path}/{segments.named(name)['id']}"


_name_argument = click.argument(
    "name", shell_complete=completing(lambda session: (row["name"] for row in _segments(session).all))
)


@click.group()
def segment() -> None:
    """Read and change segments."""


@segment.command("list")
@admin_command("project")
def list_all(session: Session, out: Output) -> None:
    """List the segments, with their total members across all environments."""
    columns: dict[str, Any] = {
        "name": "name",
        "source": "source",
        "users": lambda row: row["user_count"] if row["source"] == "profile" else None,
        "used by": lambda row: ", ".join(sorted({use["key"] for use in row["used_by"]})),
        "description": "description",
    }
    out.listing(_segments(session).all, columns, "There are no segments.")


@segment.command()
@_name_argument
@admin_command("project")
def get(session: Session, out: Output, name: str) -> None:
    """Show a segment, with its rules."""
    found = _segments(session).named(name)
    out.result(found)
    out.fields(
        [
            *((field.title(), found[field]) for field in ("name", "id", "description", "source")),
            ("Rules", as_json(found["rules"])),
            *((f"Users in {session.label(env_id)}", n) for env_id, n in found["user_counts"].items()),
            ("Used by", ", ".join(f"{use['key']} in {use['env_key']}" for use in found["used_by"])),
            ("Evaluated", "under way" if found["evaluating"] else moment(found["last_evaluated_at"])),
        ]
    )


@segment.command("set")
@_name_argument
@own_option("--rules", type=Json(dict), help="The conditions, as a JSON object. A new segment requires this option.")
@own_option(
    "--source",
    type=click.Choice(["profile", "context"]),
    help="Whether the conditions test stored profiles or each request's attributes.  "
    "[default: profile, for a new segment]",
)
@own_option("--description", help="What the segment is for.")
@own_option("--rename", metavar="NAME", help="A new name. Rules that use the segment continue to work.")
@admin_command("project")
def set_one(session: Session, out: Output, name: str, rename: str | None, **fields: Any) -> None:
    """Create or change a segment.

    The change applies to every environment. Anything that you leave out does not change.
    """
    segments = _segments(session)
    body = {field: value for field, value in (fields | {"name": rename}).items() if value is not None}
    if not body:
        raise click.UsageError("Give --rules, --source, --description or --rename.")
    warn_if_env_is_ignored("a segment belongs to")
    if "rules" in body and rename is None and not segments.find(name):
        done, saved = "Created", session.core.write("POST", segments.path, body | {"name": name}).data
    else:
        done, saved = "Updated", session.core.write("PATCH", _path(session, name), body).data
    out.done(saved, f"{done} the segment {saved['name']} in the project {session.project.name}.")


@segment.command()
@_name_argument
@admin_command("project")
def evaluate(session: Session, out: Output, name: str) -> None:
    """Recompute a segment's members in the background."""
    reply = session.core.write("POST", f"{_path(session, name)}/evaluate")
    out.done(reply.data, f"The core is computing the members of {name}.")


@segment.command()
@_name_argument
@without_asking
@admin_command("project")
def delete(session: Session, out: Output, name: str, yes: bool) -> None:
    """Delete a segment that no rule uses."""
    path, what = _path(session, name), f"the segment {name} from the project {session.project.name}"
    warn_if_env_is_ignored("a segment belongs to")
    confirm(f"Delete {what}?", yes=yes)
    out.done(session.core.write("DELETE", path).data, f"Deleted {what}.")
