"""`trimtab import`. It turns keys and values into a document that changes nothing but those defaults."""

from typing import Any

import click

from trimtab_core.cli.admin.common import admin_command, encoding_option
from trimtab_core.cli.admin.output import Output
from trimtab_core.cli.admin.plans import plan_and_apply, plan_options
from trimtab_core.cli.files.settings import PARSERS, Setting, SettingsFile
from trimtab_core.cli.files.text import opened
from trimtab_core.cli.options import own_option
from trimtab_core.cli.remote.connection import Refused
from trimtab_core.cli.remote.session import Session
from trimtab_edge.rules.values import type_of


@click.command("import")
@click.argument("path", metavar="FILE", type=click.Path(dir_okay=False, allow_dash=True))
@plan_options
@own_option("--format", "file_format", type=click.Choice(list(PARSERS)), help="[default: by the file's name]")
@own_option("--flatten", is_flag=True, help="Make a dotted key of each nested value, not one JSON item.")
@encoding_option
@admin_command("env")
def import_settings(
    session: Session,
    out: Output,
    path: str,
    file_format: str | None,
    flatten: bool,
    encoding: str | None,
    **choices: bool,
) -> None:
    """Set defaults from a JSON, YAML, TOML or .env file of keys and values.

    A key that exists changes in one environment, and keeps its rules. A new key becomes a config in all.
    """
    with opened(path, encoding) as file:
        source = SettingsFile(file, file_format)
    session = Session(session.core, session.project_of(session.env).id, session.env.id)
    exported = session.core.get(f"{session.project_path}/export")
    held = {item["key"]: item for item in exported.data["items"] if item.get("kind") != "module"}
    settings = source.settings({key: item["type"] for key, item in held.items()}, flatten=flatten)
    items = [_item(setting, held.get(setting.key), session.env.key) for setting in settings]
    try:
        # The document repeats the exported rules, so it holds only while the export does.
        plan_and_apply(session, out, {"version": 1, "items": items}, etag=exported.headers["ETag"], **choices)
    except Refused as refusal:
        if (fault := refusal.about("items")) is None:
            raise
        index, problem = fault
        raise source.tree.fault(settings[index].place, f"{settings[index].key}: {problem}") from None


def _item(setting: Setting, held: dict[str, Any] | None, env_key: str) -> dict[str, Any]:
    if held is None:
        return {"key": setting.key, "type": type_of(setting.value), "defaultValue": setting.value}
    others = held.get("environments", {})
    rules = others.get(env_key, held).get("rules", [])
    return held | {"environments": others | {env_key: {"defaultValue": setting.value, "rules": rules}}}
