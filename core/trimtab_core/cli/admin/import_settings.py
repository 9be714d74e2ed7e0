"""`trimtab import`. It turns a settings file into a project document that changes only those default values."""

from functools import partial
from typing import Any

import click

from trimtab_core.cli.admin.import_secrets import ImportSecrets
from trimtab_core.cli.admin.only_here import choose_only_here, only_here_option
from trimtab_core.cli.admin.options import admin_command, encoding_option
from trimtab_core.cli.admin.plans import plan_and_apply, plan_options
from trimtab_core.cli.api_client.connection import Refused
from trimtab_core.cli.api_client.target import Session
from trimtab_core.cli.files.parsers.format_detection import PARSERS
from trimtab_core.cli.files.settings import Setting, SettingsFile
from trimtab_core.cli.files.text_file import opened
from trimtab_core.cli.options import own_option
from trimtab_core.cli.terminal.file_prompts import read_asking
from trimtab_core.cli.terminal.output import Output
from trimtab_edge.rules.values import type_of


@click.command("import")
@click.argument("path", metavar="FILE", type=click.Path(dir_okay=False, allow_dash=True))
@plan_options
@own_option(
    "--format",
    "file_format",
    type=click.Choice(list(PARSERS)),
    help="The file's format.  [default: detected from its name or content]",
)
@own_option(
    "--flatten",
    is_flag=True,
    help="Import each nested value as its own item with a dotted key, instead of as one JSON item.",
)
@own_option("--public", is_flag=True, help="Let client keys read values that look like secrets.")
@only_here_option
@encoding_option
@admin_command("env")
def import_settings(
    session: Session,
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
    with opened(path, encoding) as file:
        source = read_asking(file, partial(SettingsFile, file, file_format=file_format), may_ask=not choices["yes"])
    given, session = session, Session(session.core, session.project_of(session.env).id, session.env.id)
    exported = session.core.get(f"{session.project_path}/export")
    held = {item["key"]: item for item in exported.data["items"] if item.get("kind") != "module"}
    settings = source.settings({key: item["type"] for key, item in held.items()}, flatten=flatten)
    may_ask = not (choices["yes"] or choices["dry_run"] or out.is_json)
    only_here = choose_only_here(
        given, [s.key for s in settings if s.key not in held], held, only_here, may_ask=may_ask
    )
    secrets = ImportSecrets(settings, held, public=public)
    items = [
        _item(setting, held.get(setting.key), session.env.key, only_here=only_here)
        | {"serverOnly": secrets.is_server_only(setting.key)}
        for setting in settings
    ]
    try:
        plan_and_apply(
            session,
            out,
            {"version": 1, "items": items},
            # The document repeats the exported rules, so it is valid only while the project is unchanged.
            etag=exported.headers["ETag"],
            ignored_warnings=("secret_exposed",),
            redact=secrets.redacted,
            explain=secrets.explain,
            **choices,
        )
    except Refused as refusal:
        if (fault := refusal.about("items")) is None:
            raise
        index, problem = fault
        raise source.tree.fault(settings[index].place, f"{settings[index].key}: {problem}") from None


def _item(setting: Setting, held: dict[str, Any] | None, env_key: str, *, only_here: bool) -> dict[str, Any]:
    if held is None:
        value = {"defaultValue": setting.value}
        states = {"served": False, "environments": {env_key: value}} if only_here else value
        return {"key": setting.key, "type": type_of(setting.value)} | states
    others = held.get("environments", {})
    rules = others.get(env_key, held).get("rules", [])
    return held | {"environments": others | {env_key: {"defaultValue": setting.value, "rules": rules}}}
