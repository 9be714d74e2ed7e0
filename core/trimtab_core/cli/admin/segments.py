"""`trimtab segment`."""

from typing import Any

import click

from trimtab_core.cli.admin.arguments import JsonParameter
from trimtab_core.cli.admin.only_here import warn_if_env_is_ignored
from trimtab_core.cli.admin.options import admin_command, complete_from_core, yes_option
from trimtab_core.cli.api_client.segments import ProjectSegments
from trimtab_core.cli.api_client.target import Target
from trimtab_core.cli.escaping import as_json
from trimtab_core.cli.options import command_option
from trimtab_core.cli.terminal.output import Output, format_time
from trimtab_core.cli.terminal.prompts import confirm


def _segments(target: Target) -> ProjectSegments:
    return ProjectSegments(target, target.project)


def _path(target: Target, name: str) -> str:
    segments = _segments(target)
    return f"{segments.path}/{segments.named(name)['id']}"


_name_argument = click.argument(
    "name", shell_complete=complete_from_core(lambda target: (row["name"] for row in _segments(target).all))
)


@click.group()
def segment() -> None:
    """Read and change segments."""


@segment.command("list")
@admin_command("project")
def list_all(target: Target, out: Output) -> None:
    """List the segments, with their total members across all environments."""
    columns: dict[str, Any] = {
        "name": "name",
        "source": "source",
        "users": lambda row: row["user_count"] if row["source"] == "profile" else None,
        "used by": lambda row: ", ".join(sorted({use["key"] for use in row["used_by"]})),
        "description": "description",
    }
    out.listing(_segments(target).all, columns, "There are no segments.")


@segment.command()
@_name_argument
@admin_command("project")
def get(target: Target, out: Output, name: str) -> None:
    """Show a segment, with its rules."""
    found = _segments(target).named(name)
    out.result(found)
    out.fields(
        [
            *((field.title(), found[field]) for field in ("name", "id", "description", "source")),
            ("Rules", as_json(found["rules"])),
            *((f"Users in {target.label(env_id)}", n) for env_id, n in found["user_counts"].items()),
            ("Used by", ", ".join(f"{use['key']} in {use['env_key']}" for use in found["used_by"])),
            ("Evaluated", "under way" if found["evaluating"] else format_time(found["last_evaluated_at"])),
        ]
    )


@segment.command("set")
@_name_argument
@command_option(
    "--rules", type=JsonParameter(dict), help="The conditions, as a JSON object. A new segment requires this option."
)
@command_option(
    "--source",
    type=click.Choice(["profile", "context"]),
    help="Whether the conditions test stored profiles or each request's attributes.  "
    "[default: profile, for a new segment]",
)
@command_option("--description", help="What the segment is for.")
@command_option("--rename", metavar="NAME", help="A new name. Rules that use the segment continue to work.")
@admin_command("project")
def set_one(target: Target, out: Output, name: str, rename: str | None, **fields: Any) -> None:
    """Create or change a segment.

    The change applies to every environment. Anything that you leave out does not change.
    """
    segments = _segments(target)
    body = {field: value for field, value in (fields | {"name": rename}).items() if value is not None}
    if not body:
        raise click.UsageError("Give --rules, --source, --description or --rename.")
    warn_if_env_is_ignored("a segment belongs to")
    if "rules" in body and rename is None and not segments.find(name):
        done, saved = "Created", target.core.write("POST", segments.path, body | {"name": name}).data
    else:
        done, saved = "Updated", target.core.write("PATCH", _path(target, name), body).data
    out.done(saved, f"{done} the segment {saved['name']} in the project {target.project.name}.")


@segment.command()
@_name_argument
@admin_command("project")
def evaluate(target: Target, out: Output, name: str) -> None:
    """Recompute a segment's members in the background."""
    response = target.core.write("POST", f"{_path(target, name)}/evaluate")
    out.done(response.data, f"The core is computing the members of {name}.")


@segment.command()
@_name_argument
@yes_option
@admin_command("project")
def delete(target: Target, out: Output, name: str, yes: bool) -> None:
    """Delete a segment that no rule uses."""
    path, what = _path(target, name), f"the segment {name} from the project {target.project.name}"
    warn_if_env_is_ignored("a segment belongs to")
    confirm(f"Delete {what}?", yes=yes)
    out.done(target.core.write("DELETE", path).data, f"Deleted {what}.")
