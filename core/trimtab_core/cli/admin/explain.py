"""`trimtab explain`."""

from typing import Any

import click

from trimtab_core.cli.admin.arguments import JsonParameter, parse_pairs
from trimtab_core.cli.admin.options import admin_command
from trimtab_core.cli.api_client.target import Target
from trimtab_core.cli.escaping import as_json
from trimtab_core.cli.options import command_option
from trimtab_core.cli.terminal.output import Output


@click.command()
@click.argument("words", nargs=-1, metavar="[KEY]... [NAME=VALUE]...")
@command_option("--user", metavar="ID", help="The user's id. This is the same as the argument id=ID.")
@command_option(
    "--context", type=JsonParameter(dict), help="Attributes as a JSON object. Use this for lists and nested values."
)
@admin_command("env")
def explain(
    target: Target, out: Output, words: tuple[str, ...], user: str | None, context: dict[str, Any] | None
) -> None:
    """Show which values a user gets, and why.

    The output says why each rule did or did not match. Each NAME=VALUE is an attribute of the request. Without a KEY,
    every config and flag is shown.
    """
    attributes = (context or {}) | parse_pairs(word for word in words if "=" in word)
    question = {
        "context": attributes if user is None else attributes | {"id": user},
        "keys": [word for word in words if "=" not in word] or None,
    }
    verdicts = target.core.post_read_only(f"{target.env_path}/evaluate", question).data
    out.result(verdicts)
    out.line(f"In {target.env_label}:" if verdicts else f"There are no configs or flags in {target.env_label}.")
    for key, verdict in verdicts.items():
        variant = f", variant {verdict['variant']}" if "variant" in verdict else ""
        out.line(f"{key} = {as_json(verdict['value'])}  ({verdict['reason']}{variant})")
        for step in verdict["rules"]:
            verb, colour = ("matches", "green") if step["matched"] else ("does not match", None)
            out.line(f"  rule {step['index'] + 1} {verb}: {step['why']}", colour)
        for note in verdict.get("notes", ()):
            out.line(f"  Note: {note}", "yellow")
