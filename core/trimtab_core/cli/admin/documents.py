"""`trimtab export` and `trimtab apply`."""

import re
from pathlib import Path
from typing import Any

import click

from trimtab_core.cli.admin.keep_halt import keep_halt_option
from trimtab_core.cli.admin.only_here import warn_if_env_is_ignored
from trimtab_core.cli.admin.options import admin_command, encoding_option
from trimtab_core.cli.admin.plans import plan_and_apply, plan_options
from trimtab_core.cli.api_client.connection import ApiError
from trimtab_core.cli.api_client.target import Target
from trimtab_core.cli.escaping import as_json
from trimtab_core.cli.files.documents import read_document
from trimtab_core.cli.files.parsers.yaml_parser import as_yaml
from trimtab_core.cli.files.saving import save
from trimtab_core.cli.files.text_file import open_text_file
from trimtab_core.cli.options import option
from trimtab_core.cli.terminal.file_prompts import read_with_prompts
from trimtab_core.cli.terminal.output import Output, count_of, note


@click.command()
@click.argument("file", required=False, type=click.Path(dir_okay=False, allow_dash=True, path_type=Path))
@admin_command("project")
def export(target: Target, out: Output, file: Path | None) -> None:
    """Export a project's items and segments as one document.

    The document is written to FILE, or to standard output. It is YAML, unless you give --json or FILE ends in .json.
    """
    document = target.core.get(f"{target.project_path}/export").data
    me = target.token_info
    if me.env_ids is not None or me.key_prefixes is not None or "segments:read" not in me.scopes:
        note("The document contains only the environments, keys and segments that this token may read.")
    is_json = out.is_json or (file is not None and file.suffix.lower() == ".json")
    content = (as_json(document, indent=2) + "\n" if is_json else as_yaml(document)).encode()
    if file is None or str(file) == "-":
        click.echo(content, nl=False)
        return
    save(file, content)
    note(f"Wrote {count_of(len(document['items']), 'item')} of the project {target.project.name} to {file}.")


@click.command()
@click.argument("path", metavar="FILE", type=click.Path(dir_okay=False, allow_dash=True))
@plan_options
@option("--prune", is_flag=True, help="Also delete the items and segments that are not in the file.")
@keep_halt_option
@encoding_option
@admin_command("project")
def apply(target: Target, out: Output, path: str, encoding: str | None, **choices: Any) -> None:
    """Change a project to match a document.

    The command first shows a plan of the changes. It then applies either the whole plan or nothing.
    """
    warn_if_env_is_ignored("a document applies to")
    with open_text_file(path, encoding) as file:
        tree = read_with_prompts(file, lambda: read_document(file), may_ask=not choices["yes"])
    try:
        plan_and_apply(target, out, tree.value, etag=None, **choices)
    except ApiError as error:
        if "path" not in error.details:
            raise
        value_path = tree.parse_path(error.details["path"])
        wants_text = re.search(r"type is string|Expected str|as text|needs text", error.message)
        hint = f'. For text, write "{tree.bare[value_path]}"' if wants_text and tree.bare.get(value_path) else ""
        raise tree.error_at(value_path, error.message + hint) from None
