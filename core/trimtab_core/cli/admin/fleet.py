"""`trimtab edges` and `trimtab usage`."""

from collections import Counter
from operator import itemgetter
from typing import Any

import click

from trimtab_core.cli.admin.options import admin_command
from trimtab_core.cli.api_client.target import Target
from trimtab_core.cli.options import command_option
from trimtab_core.cli.terminal.output import Output, format_time


@click.command()
@admin_command("org")
def edges(target: Target, out: Output) -> None:
    """List the connected edges, with their lag and their load."""

    def lag(edge: dict[str, Any]) -> str:
        behind = (f"{target.label(env['envId'])}: {env['lag']}" for env in edge["environments"] if env["lag"])
        return ", ".join(behind) or "none"

    def outdated(edge: dict[str, Any]) -> str:
        lacking = (env for env in edge["environments"] if env.get("outdated"))
        notes = (f"{target.label(env['envId'])} needs {' '.join(env['missingFeatures'])}" for env in lacking)
        return "; ".join(notes) or "no"

    columns: dict[str, Any] = {
        **{field: field for field in ("name", "region", "version", "workers")},
        "connected": lambda edge: format_time(edge["connectedSince"]),
        "requests/s": "requestsPerSecond",
        "lag": lag,
        "outdated": outdated,
        "address": lambda edge: edge.get("publicUrl") or edge.get("listenUrl"),
    }
    out.listing(target.core.rows(f"{target.org_path}/edges"), columns, "No edge is connected.")


@click.command()
@command_option("--month", metavar="YYYY-MM", help="The month to show.  [default: the current month, in UTC]")
@admin_command("project")
def usage(target: Target, out: Output, month: str | None) -> None:
    """Show a project's handshakes, quota and requests in one month."""
    used = target.core.get(f"{target.project_path}/usage", month=month).data
    out.result(used)
    out.fields(
        [
            ("Project", target.project.name),
            ("Month", used["month"]),
            ("Handshakes", f"{used['handshakes']:,}"),
            ("Quota", "none" if used["quota"] is None else f"{used['quota']:,}"),
            ("Rejected", f"{used['rejected']:,}"),
        ]
    )
    totals = Counter[tuple[str, str]]()
    for row in used["requests"]:
        totals[target.label(row["envId"]), row["route"]] += row["count"]
    if totals:
        out.line()
        rows = [(*env_and_route, f"{count:,}") for env_and_route, count in sorted(totals.items())]
        out.table(rows, {title: itemgetter(n) for n, title in enumerate(("environment", "route", "requests"))})
