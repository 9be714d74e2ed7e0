"""`trimtab config` and `trimtab flag`."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, get_args

import click
from click.core import ParameterSource
from msgspec import UNSET

from trimtab_core.cli.admin.only_here import choose_only_here, only_here_option, warn_if_env_is_ignored
from trimtab_core.cli.admin.options import Json, admin_command, completing, limit_option, without_asking
from trimtab_core.cli.admin.previews import show_preview
from trimtab_core.cli.api_client.connection import part
from trimtab_core.cli.api_client.item_warnings import is_served
from trimtab_core.cli.api_client.items import Edit, Item, ItemKind, Outcome, all_keys, rows
from trimtab_core.cli.api_client.target import Session
from trimtab_core.cli.escaping import as_json
from trimtab_core.cli.files.literals import SWITCH_WORDS, as_type, guessed
from trimtab_core.cli.files.parsers.json_parser import opening_bracket
from trimtab_core.cli.options import own_option, together
from trimtab_core.cli.terminal.output import Output, brief, confirm, moment
from trimtab_core.cli.terminal.prompts import ask, choose_keep_halt, has_terminal, keep_halt_option, warn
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
    keys = completing(lambda session: (row["key"] for row in rows(session, kind)))
    key_argument = click.argument("key", shell_complete=keys)

    @group.command("list", help=f"List the {kind}s, with their default values in one environment.")
    @admin_command("env")
    def list_all(session: Session, out: Output) -> None:
        columns = {"key": "key", "type": "type", **_STATE_COLUMNS, "description": "description"}
        out.listing(rows(session, kind), columns, f"There are no {kind}s in {session.place}.")

    @group.command(help=f"Show a {kind}, with its rules.")
    @key_argument
    @admin_command("env")
    def get(session: Session, out: Output, key: str) -> None:
        item = Item(session, kind, key)
        out.result(item.current)
        out.fields(_details(item, session.place))

    @group.command("set", cls=_Setter)
    @key_argument
    @click.argument("value", required=False)
    @own_option("--type", "value_type", type=click.Choice(_TYPES[kind]), help="The type of a new item.")
    @own_option("--rules", type=Json(list), help="Replace the rules with this JSON list. Refer to segments by name.")
    @own_option("--description", help="Replace the description, which all environments share.")
    @own_option(
        "--server-only/--public",
        default=None,
        help="Hide the item from client keys, or show it to them. This applies to all environments.",
    )
    @only_here_option
    @admin_command("env")
    def set_one(
        session: Session, out: Output, key: str, value: str | None, value_type: ValueType | None, **more: Any
    ) -> None:
        """Create an item, or change it in one environment.

        VALUE is the default value. Anything that you leave out does not change.

        The type of a new item is inferred from VALUE, unless you give --type. With --only-here, other environments do
        not serve a new item until you set a value there.
        """
        item, chosen = Item(session, kind, key), more.pop("only_here")
        known = item.current["type"] if item.exists else None
        edit = Edit(UNSET if value is None else _value(value, value_type or known, kind), type=value_type, **more)
        may_ask = has_terminal() and not out.is_json
        if item.exists:
            _check_shared_fields(session, item, edit, may_ask=may_ask)
        elif value is not None:
            edit = replace(edit, only_here=choose_only_here(session, [key], all_keys(session), chosen, may_ask=may_ask))
        _report(out, item.set(_with_audience(session, item, edit) if may_ask else edit))

    @group.command(cls=_Setter)
    @key_argument
    @click.argument("value", required=False)
    @own_option("--rules", type=Json(list), help="The rules to preview, as a JSON list. Refer to segments by name.")
    @admin_command("env")
    def preview(session: Session, out: Output, key: str, value: str | None, rules: list[Any] | None) -> None:
        """Count the stored users that a change would affect.

        Give a new default value, new rules or both. Nothing is saved.
        """
        item = Item(session, kind, key)
        edit = Edit(UNSET if value is None else as_type(value, item.current["type"]), rules)
        show_preview(out, item.preview(edit, None))

    @group.command()
    @key_argument
    @own_option(
        "--only-here",
        is_flag=True,
        help="Stop serving the item in one environment, instead of deleting it. Its history is kept.",
    )
    @without_asking
    @admin_command("env")
    def delete(session: Session, out: Output, key: str, only_here: bool, yes: bool) -> None:
        """Delete an item and its history from every environment."""
        if only_here:
            item = Item(session, kind, key)
            confirm(f"Stop serving the {kind} {item.current['key']} in {session.place}?", yes=yes)
            _report(out, item.switch("withdraw", "Withdrew"))
            return
        if click.get_current_context().get_parameter_source("env") is ParameterSource.COMMANDLINE:
            raise click.UsageError("delete removes the item from every environment. With --env, also give --only-here.")
        warn_if_env_is_ignored("delete removes the item from")
        path = f"{session.project_path}/{kind}s/{part(key)}"
        read = session.core.get(path)
        if read.data["key"] != key:  # The API also finds an item by its short id.
            raise NotFound(f"There is no {kind} {key!r} in the project {session.project.name}.")
        what = f"the {kind} {key} from every environment of the project {session.project.name}"
        confirm(f"Delete {what}?", yes=yes)
        session.core.write("DELETE", path, etag=read.headers["ETag"])
        out.done({"deleted": True}, f"Deleted {what}.")

    @group.command()
    @key_argument
    @limit_option
    @admin_command("env")
    def history(session: Session, out: Output, key: str, limit: int) -> None:
        """List an item's current and earlier states, newest first."""
        columns = {
            "id": "id",
            "time": lambda row: moment(row["createdAt"]),
            "by": lambda row: row["actor"]["name"],
            "action": "action",
            **_STATE_COLUMNS,
        }
        out.listing(Item(session, kind, key).history(limit), columns, "It has no history.")

    @group.command()
    @key_argument
    @click.argument("history_id", required=False)
    @(keep_halt_option if kind == "flag" else together())
    @admin_command("env")
    def rollback(
        session: Session, out: Output, key: str, history_id: str | None, keep_halt: bool | None = None
    ) -> None:
        """Restore an earlier state of an item.

        HISTORY_ID is an id from the history command. Without it, the previous state is restored.
        """
        item = Item(session, kind, key)
        earlier = item.earlier_state(history_id)
        for finding in item.rollback_findings(earlier):
            if not (keep_halt and finding.code in ("halt_ends", "halted_flag_removed")):
                warn(item.worded(finding))
            if keep_halt is None and finding.code == "halt_ends":
                keep_halt = choose_keep_halt(may_ask=not out.is_json)
            elif keep_halt is None and finding.code == "halted_flag_removed" and has_terminal():
                confirm("Roll back anyway?", yes=out.is_json)
        _report(out, item.roll_back(earlier, keep_halt=bool(keep_halt)))

    def add_switch(action: str, done: str, about: str) -> None:
        @group.command(action, help=about)
        @key_argument
        @admin_command("env")
        def switch(session: Session, out: Output, key: str) -> None:
            _report(out, Item(session, kind, key).switch(action, done))

    add_switch("archive", "Archived", "Serve the default value to all users. The rules stay stored.")
    add_switch("unarchive", "Unarchived", "Use an archived item's rules again.")
    if kind == "flag":
        add_switch(
            "halt",
            "Halted",
            "Turn a flag off for all users.\n\nA boolean flag serves false. A string flag serves its default value.",
        )
        add_switch("resume", "Resumed", "End a halt, so that the flag's rules apply again.")
    return group


def _with_audience(session: Session, item: Item, edit: Edit) -> Edit:
    """Offers to make a value that looks like a secret serverOnly, before any client key can read it."""
    for finding in item.findings(edit):
        if finding.code == "secret_exposed":
            warn(finding.message(item.key, session.place))
            return replace(edit, server_only=ask("Make it serverOnly, in every environment?", default=not item.exists))
    return edit


def _check_shared_fields(session: Session, item: Item, edit: Edit, *, may_ask: bool) -> None:
    """Warns that the description and serverOnly change in every environment, although the command names one."""
    if session.env_name is None and session.env.mode == "live":
        return
    if edit.description not in (None, item.current["description"]):
        warn(f"all environments share the description, so it changes outside {session.place} too.")
    if edit.server_only not in (None, item.current["serverOnly"]):
        effect = "stop" if edit.server_only else "start"
        warn(f"all environments share serverOnly. Client keys will {effect} getting the item wherever it is served.")
        if may_ask:
            confirm("Change it in every environment?", yes=False)


def _value(text: str, value_type: ValueType | None, kind: ItemKind) -> Any:
    if value_type is not None:
        return as_type(text, value_type)
    if kind == "flag":
        return SWITCH_WORDS.get(text.lower(), text)
    if opening_bracket(text.removeprefix("\ufeff")) and re.search(r'"\s*:', text):
        with suppress(Invalid):  # It may have comments or trailing commas.
            return as_type(text, "json")
    value = guessed(text)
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
    "default": lambda row: brief(row["defaultValue"]) if is_served(row) else None,
    "rules": lambda row: len(row["rules"]),
    "state": _state,
}


def _details(item: Item, place: str) -> Iterator[tuple[str, object]]:
    now = item.current
    yield "Key", now["key"]
    yield "Environment", place
    yield "Type", now["type"] + (", for servers only" if now["serverOnly"] else "")
    yield "Description", now["description"]
    yield "Default", as_json(now["defaultValue"]) if is_served(now) else None
    for number, rule in enumerate(item.segments.by_name(now["rules"]), 1):
        yield f"Rule {number}", as_json(rule)
    yield "State", _state(now)
    yield "Version", now["version"]
    yield "Updated", moment(now["updatedAt"])


def _report(out: Output, outcome: Outcome) -> None:
    out.done(outcome.data, outcome.message)
    for warning in outcome.warnings:
        warn(warning)


config, flag = _group("config"), _group("flag")
