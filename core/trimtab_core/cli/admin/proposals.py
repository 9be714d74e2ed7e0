"""`trimtab proposal`."""

from typing import Any

import click

from trimtab_core.cli.admin.options import admin_command, limit_option
from trimtab_core.cli.admin.plans import show_difference
from trimtab_core.cli.api_client.connection import quote_path_part
from trimtab_core.cli.api_client.segments import ProjectSegments
from trimtab_core.cli.api_client.target import Target
from trimtab_core.cli.options import command_option
from trimtab_core.cli.terminal.output import Output, format_time, short_json

_ALL = "/api/v1/proposals"
_STATUSES = click.Choice(["pending", "applied", "cancelled", "expired", "all"])
_id_argument = click.argument("proposal_id", metavar="ID")


@click.group()
def proposal() -> None:
    """Review changes that are waiting for approval."""


@proposal.command("list")
@command_option("--status", type=_STATUSES, default="pending", help="List only proposals with this status.")
@limit_option
@admin_command("project")
def list_all(target: Target, out: Output, status: str, limit: int) -> None:
    """List proposals, newest first.

    Without --project, the list covers every project.
    """
    project_id = None if target.project_name is None else target.project.id
    rows = target.core.rows(_ALL, limit, status=None if status == "all" else status, projectId=project_id)
    columns: dict[str, Any] = {
        "id": "shortId",
        "status": "status",
        "environment": lambda row: target.label(row["envId"]),
        "key": "key",
        "change": _summary,
        "by": lambda row: row["proposer"]["name"],
    }
    out.listing(rows, columns, f"There are no {'' if status == 'all' else status + ' '}proposals.")


@proposal.command()
@_id_argument
@admin_command("org")
def get(target: Target, out: Output, proposal_id: str) -> None:
    """Show everything that a proposal would change."""
    found = target.core.get(f"{_ALL}/{quote_path_part(proposal_id)}").data
    out.result(found)
    out.fields(
        [
            ("Id", found["id"]),
            ("Status", found["status"]),
            (found["kind"].title(), _subject(target, found)),
            ("Effect", "The environment starts to serve the item." if found.get("startsServing") else None),
            ("Proposed by", found["proposer"]["name"]),
            ("Decided by", found["decider"] and found["decider"]["name"]),
            ("Expires", format_time(found["expiresAt"]) if found["status"] == "pending" else None),
        ]
    )
    segments = ProjectSegments(target, next(p for p in target.token_info.projects if p.id == found["projectId"]))
    for field, sides in found["diff"].items():
        both = [sides["before"], sides["after"]]
        show_difference(out, field, *(map(segments.by_name, both) if field == "rules" else both))


def _add_decision(action: str, done: str, about: str) -> None:
    @proposal.command(action, help=about)
    @_id_argument
    @admin_command("org")
    def decide(target: Target, out: Output, proposal_id: str) -> None:
        decided = target.core.write("POST", f"{_ALL}/{quote_path_part(proposal_id)}/{action}").data
        out.done(decided, f"{done} the proposal for {_subject(target, decided)}: {_summary(decided)}.")


_add_decision("apply", "Applied", "Approve a proposal and apply its change.")
_add_decision("cancel", "Cancelled", "Cancel a proposal without applying it.")


def _subject(target: Target, row: dict[str, Any]) -> str:
    return f"{row['key']} in {target.label(row['envId'])}"


def _summary(row: dict[str, Any]) -> str:
    sides = row["diff"].get("defaultValue")
    if row.get("startsServing"):
        return f"not served -> {short_json(sides['after'])}"
    return f"{short_json(sides['before'])} -> {short_json(sides['after'])}" if sides else "new rules"
