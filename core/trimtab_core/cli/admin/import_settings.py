"""`trimtab import`. It turns a settings file into a project document that changes only those default values."""

from functools import partial
from typing import Any

import click

from trimtab_core.cli.admin.import_secrets import ImportSecrets
from trimtab_core.cli.admin.only_here import choose_only_here, only_here_option
from trimtab_core.cli.admin.options import admin_command, encoding_option
from trimtab_core.cli.admin.plans import plan_and_apply, plan_options
from trimtab_core.cli.api_client.connection import ApiError
from trimtab_core.cli.api_client.target import Target
from trimtab_core.cli.files.parsers.format_detection import PARSERS
from trimtab_core.cli.files.settings import Setting, SettingsFile
from trimtab_core.cli.files.text_file import open_text_file
from trimtab_core.cli.options import command_option
from trimtab_core.cli.terminal.file_prompts import read_with_prompts
from trimtab_core.cli.terminal.output import Output
from trimtab_edge.rules.values import type_of


@click.command("import")
@click.argument("path", metavar="FILE", type=click.Path(dir_okay=False, allow_dash=True))
@plan_options
@command_option(
    "--format",
    "file_format",
    type=click.Choice(list(PARSERS)),
    help="The file's format.  [default: detected from its name or content]",
)
@command_option(
    "--flatten",
    is_flag=True,
    help="Import each nested value as its own item with a dotted key, instead of as one JSON item.",
)
@command_option("--public", is_flag=True, help="Let client keys read values that look like secrets.")
@only_here_option
@encoding_option
@admin_command("env")
def import_settings(
    target: Target,
    out: Output,
    path: str,
    file_format: str | None,
    flatten: bool,
    public: bool,
    only_here: bool | None,
    encoding: str | None,
    **choices: Any,
) -> None:
    """Import settings from a JSON, YAML, TOML or .env file.

    If a key exists, its default value changes in one environment, and its rules do not change. A new key becomes a
    config, in this environment only or in all environments. A value that looks like a secret becomes serverOnly, so
    that client keys cannot read it.
    """
    with open_text_file(path, encoding) as file:
        source = read_with_prompts(
            file, partial(SettingsFile, file, file_format=file_format), may_ask=not choices["yes"]
        )
    given, target = target, Target(target.core, target.project_of(target.env).id, target.env.id)
    exported = target.core.get(f"{target.project_path}/export")
    existing = {item["key"]: item for item in exported.data["items"] if item.get("kind") != "module"}
    settings = source.settings({key: item["type"] for key, item in existing.items()}, flatten=flatten)
    may_ask = not (choices["yes"] or choices["dry_run"] or out.is_json)
    only_here = choose_only_here(
        given, [s.key for s in settings if s.key not in existing], existing, only_here, may_ask=may_ask
    )
    secrets = ImportSecrets(settings, existing, public=public)
    items = [
        _item(setting, existing.get(setting.key), target.env.key, only_here=only_here)
        | {"serverOnly": secrets.is_server_only(setting.key)}
        for setting in settings
    ]
    try:
        plan_and_apply(
            target,
            out,
            {"version": 1, "items": items},
            # The document repeats the exported rules, so it is valid only while the project is unchanged.
            etag=exported.headers["ETag"],
            ignored_warnings=("secret_exposed",),
            redact=secrets.redacted,
            explain=secrets.explain,
            **choices,
        )
    except ApiError as error:
        if (fault := error.entry_error("items")) is None:
            raise
        index, problem = fault
        raise source.tree.error_at(settings[index].path, f"{settings[index].key}: {problem}") from None


def _item(setting: Setting, existing: dict[str, Any] | None, env_key: str, *, only_here: bool) -> dict[str, Any]:
    if existing is None:
        value = {"defaultValue": setting.value}
        states = {"served": False, "environments": {env_key: value}} if only_here else value
        return {"key": setting.key, "type": type_of(setting.value)} | states
    others = existing.get("environments", {})
    rules = others.get(env_key, existing).get("rules", [])
    return existing | {"environments": others | {env_key: {"defaultValue": setting.value, "rules": rules}}}
