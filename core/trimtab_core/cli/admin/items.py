"""`trimtab config` and `trimtab flag`."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, get_args

import click
from click.core import ParameterSource
from msgspec import UNSET

from trimtab_core.cli.admin.arguments import JsonParameter
from trimtab_core.cli.admin.keep_halt import choose_keep_halt, keep_halt_option
from trimtab_core.cli.admin.only_here import choose_only_here, only_here_option, warn_if_env_is_ignored
from trimtab_core.cli.admin.options import admin_command, complete_from_core, limit_option, yes_option
from trimtab_core.cli.admin.previews import show_preview
from trimtab_core.cli.api_client.connection import quote_path_part
from trimtab_core.cli.api_client.item_warnings import is_served
from trimtab_core.cli.api_client.items import ItemEdit, ItemKind, RemoteItem, WriteResult, all_keys, rows
from trimtab_core.cli.api_client.target import Target
from trimtab_core.cli.escaping import as_json
from trimtab_core.cli.files.literals import BOOLEAN_WORDS, as_type, infer_value
from trimtab_core.cli.files.parsers.json_parser import opening_bracket
from trimtab_core.cli.options import combine_options, command_option
from trimtab_core.cli.terminal.output import Output, format_time, short_json, warn
from trimtab_core.cli.terminal.prompts import ask, confirm, has_terminal
from trimtab_edge.errors import Invalid, NotFound
from trimtab_edge.rules.coercion import as_number
from trimtab_edge.rules.model import ValueType

_TYPES = {"config": get_args(ValueType), "flag": ("boolean", "string")}


class _Setter(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Treats a negative number as the value. By default, click would reject it as an unknown option."""
        wants_value = {p.opts[0] for p in self.params if isinstance(p, click.Option) and not p.is_flag}
        for n, word in enumerate(args):
            if "--" not in args and re.match(r"-\d", word) and n and args[n - 1] not in wants_value:
                return super().parse_args(ctx, [*args[:n], *args[n + 1 :], "--", word])
        return super().parse_args(ctx, args)


def _group(kind: ItemKind) -> click.Group:
    group = click.Group(kind, help=f"Read and change {kind}s.")
    keys = complete_from_core(lambda target: (row["key"] for row in rows(target, kind)))
    key_argument = click.argument("key", shell_complete=keys)

    @group.command("list", help=f"List the {kind}s, with their default values in one environment.")
    @admin_command("env")
    def list_all(target: Target, out: Output) -> None:
        columns = {"key": "key", "type": "type", **_STATE_COLUMNS, "description": "description"}
        out.listing(rows(target, kind), columns, f"There are no {kind}s in {target.env_label}.")

    @group.command(help=f"Show a {kind}, with its rules.")
    @key_argument
    @admin_command("env")
    def get(target: Target, out: Output, key: str) -> None:
        item = RemoteItem(target, kind, key)
        out.result(item.current)
        out.fields(_details(item, target.env_label))

    @group.command("set", cls=_Setter)
    @key_argument
    @click.argument("value", required=False)
    @command_option("--type", "value_type", type=click.Choice(_TYPES[kind]), help="The type of a new item.")
    @command_option(
        "--rules", type=JsonParameter(list), help="Replace the rules with this JSON list. Refer to segments by name."
    )
    @command_option("--description", help="Replace the description, which all environments share.")
    @command_option(
        "--server-only/--public",
        default=None,
        help="Hide the item from client keys, or show it to them. This applies to all environments.",
    )
    @only_here_option
    @admin_command("env")
    def set_one(
        target: Target, out: Output, key: str, value: str | None, value_type: ValueType | None, **more: Any
    ) -> None:
        """Create an item, or change it in one environment.

        VALUE is the default value. Anything that you leave out does not change.

        The type of a new item is inferred from VALUE, unless you give --type. With --only-here, other environments do
        not serve a new item until you set a value there.
        """
        item, chosen = RemoteItem(target, kind, key), more.pop("only_here")
        known = item.current["type"] if item.exists else None
        edit = ItemEdit(UNSET if value is None else _value(value, value_type or known, kind), type=value_type, **more)
        may_ask = has_terminal() and not out.is_json
        if item.exists:
            _check_shared_fields(target, item, edit, may_ask=may_ask)
        elif value is not None:
            edit = replace(edit, only_here=choose_only_here(target, [key], all_keys(target), chosen, may_ask=may_ask))
        _report(out, item.set(_offer_server_only(target, item, edit) if may_ask else edit))

    @group.command(cls=_Setter)
    @key_argument
    @click.argument("value", required=False)
    @command_option(
        "--rules", type=JsonParameter(list), help="The rules to preview, as a JSON list. Refer to segments by name."
    )
    @admin_command("env")
    def preview(target: Target, out: Output, key: str, value: str | None, rules: list[Any] | None) -> None:
        """Count the stored users that a change would affect.

        Give a new default value, new rules or both. Nothing is saved.
        """
        item = RemoteItem(target, kind, key)
        edit = ItemEdit(UNSET if value is None else as_type(value, item.current["type"]), rules)
        show_preview(out, item.preview(edit, None))

    @group.command()
    @key_argument
    @command_option(
        "--only-here",
        is_flag=True,
        help="Stop serving the item in one environment, instead of deleting it. Its history is kept.",
    )
    @yes_option
    @admin_command("env")
    def delete(target: Target, out: Output, key: str, only_here: bool, yes: bool) -> None:
        """Delete an item and its history from every environment."""
        if only_here:
            item = RemoteItem(target, kind, key)
            confirm(f"Stop serving the {kind} {item.current['key']} in {target.env_label}?", yes=yes)
            _report(out, item.run_action("withdraw", "Withdrew"))
            return
        if click.get_current_context().get_parameter_source("env") is ParameterSource.COMMANDLINE:
            raise click.UsageError("delete removes the item from every environment. With --env, also give --only-here.")
        warn_if_env_is_ignored("delete removes the item from")
        path = f"{target.project_path}/{kind}s/{quote_path_part(key)}"
        read = target.core.get(path)
        if read.data["key"] != key:  # The API also finds an item by its short id.
            raise NotFound(f"There is no {kind} {key!r} in the project {target.project.name}.")
        what = f"the {kind} {key} from every environment of the project {target.project.name}"
        confirm(f"Delete {what}?", yes=yes)
        target.core.write("DELETE", path, etag=read.headers["ETag"])
        out.done({"deleted": True}, f"Deleted {what}.")

    @group.command()
    @key_argument
    @limit_option
    @admin_command("env")
    def history(target: Target, out: Output, key: str, limit: int) -> None:
        """List an item's current and earlier states, newest first."""
        columns = {
            "id": "id",
            "time": lambda row: format_time(row["createdAt"]),
            "by": lambda row: row["actor"]["name"],
            "action": "action",
            **_STATE_COLUMNS,
        }
        out.listing(RemoteItem(target, kind, key).history(limit), columns, "It has no history.")

    @group.command()
    @key_argument
    @click.argument("history_id", required=False)
    @(keep_halt_option if kind == "flag" else combine_options())
    @admin_command("env")
    def rollback(target: Target, out: Output, key: str, history_id: str | None, keep_halt: bool | None = None) -> None:
        """Restore an earlier state of an item.

        HISTORY_ID is an id from the history command. Without it, the previous state is restored.
        """
        item = RemoteItem(target, kind, key)
        earlier = item.earlier_state(history_id)
        for finding in item.rollback_findings(earlier):
            if not (keep_halt and finding.code in ("halt_ends", "halted_flag_removed")):
                warn(item.warning_text(finding))
            if keep_halt is None and finding.code == "halt_ends":
                keep_halt = choose_keep_halt(may_ask=not out.is_json)
            elif keep_halt is None and finding.code == "halted_flag_removed" and has_terminal():
                confirm("Roll back anyway?", yes=out.is_json)
        _report(out, item.roll_back(earlier, keep_halt=bool(keep_halt)))

    def add_action(action: str, done: str, about: str) -> None:
        @group.command(action, help=about)
        @key_argument
        @admin_command("env")
        def run_action(target: Target, out: Output, key: str) -> None:
            _report(out, RemoteItem(target, kind, key).run_action(action, done))

    add_action("archive", "Archived", "Serve the default value to all users. The rules stay stored.")
    add_action("unarchive", "Unarchived", "Use an archived item's rules again.")
    if kind == "flag":
        add_action(
            "halt",
            "Halted",
            "Turn a flag off for all users.\n\nA boolean flag serves false. A string flag serves its default value.",
        )
        add_action("resume", "Resumed", "End a halt, so that the flag's rules apply again.")
    return group


def _offer_server_only(target: Target, item: RemoteItem, edit: ItemEdit) -> ItemEdit:
    """Offers to make a value that looks like a secret serverOnly, before any client key can read it."""
    for finding in item.findings(edit):
        if finding.code == "secret_exposed":
            warn(finding.message(item.key, target.env_label))
            return replace(edit, server_only=ask("Make it serverOnly, in every environment?", default=not item.exists))
    return edit


def _check_shared_fields(target: Target, item: RemoteItem, edit: ItemEdit, *, may_ask: bool) -> None:
    """Warns that the description and serverOnly change in every environment, although the command names one."""
    if target.env_name is None and target.env.mode == "live":
        return
    if edit.description not in (None, item.current["description"]):
        warn(f"all environments share the description, so it changes outside {target.env_label} too.")
    if edit.server_only not in (None, item.current["serverOnly"]):
        effect = "stop" if edit.server_only else "start"
        warn(f"all environments share serverOnly. Client keys will {effect} getting the item wherever it is served.")
        if may_ask:
            confirm("Change it in every environment?", yes=False)


def _value(text: str, value_type: ValueType | None, kind: ItemKind) -> Any:
    if value_type is not None:
        return as_type(text, value_type)
    if kind == "flag":
        return BOOLEAN_WORDS.get(text.lower(), text)
    if opening_bracket(text.removeprefix("\ufeff")) and re.search(r'"\s*:', text):
        with suppress(Invalid):  # It may have comments or trailing commas.
            return as_type(text, "json")
    value = infer_value(text)
    # A type can never be changed, so a value that is almost a number or JSON must not silently become text.
    if value == text and as_number(text) is not None:
        raise Invalid(f"{text} may be a number or text. Say which, with --type number or --type string.")
    if value == text and text.startswith(("{", "[")):
        raise Invalid("The value starts like JSON, but is not JSON. Correct it, or give --type string.")
    return value


def _state(row: dict[str, Any]) -> str:
    words = [] if is_served(row) else ["not served"]
    return ", ".join(words + [name for name in ("archived", "halted") if row[name]]) or "active"


_STATE_COLUMNS: dict[str, Any] = {
    "default": lambda row: short_json(row["defaultValue"]) if is_served(row) else None,
    "rules": lambda row: len(row["rules"]),
    "state": _state,
}


def _details(item: RemoteItem, env_label: str) -> Iterator[tuple[str, object]]:
    now = item.current
    yield "Key", now["key"]
    yield "Environment", env_label
    yield "Type", now["type"] + (", for servers only" if now["serverOnly"] else "")
    yield "Description", now["description"]
    yield "Default", as_json(now["defaultValue"]) if is_served(now) else None
    for number, rule in enumerate(item.segments.by_name(now["rules"]), 1):
        yield f"Rule {number}", as_json(rule)
    yield "State", _state(now)
    yield "Version", now["version"]
    yield "Updated", format_time(now["updatedAt"])


def _report(out: Output, result: WriteResult) -> None:
    out.done(result.data, result.message)
    for warning in result.warnings:
        warn(warning)


config, flag = _group("config"), _group("flag")
