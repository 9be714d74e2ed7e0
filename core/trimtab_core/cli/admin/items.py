"""`trimtab config` and `trimtab flag`."""

import re
from collections.abc import Iterator
from typing import Any, get_args

import click
from msgspec import UNSET

from trimtab_core.cli.admin.common import Json, admin_command, completing, limit_option, without_asking
from trimtab_core.cli.admin.output import Output, brief, confirm, moment
from trimtab_core.cli.escaping import as_json
from trimtab_core.cli.files.literals import SWITCH_WORDS, as_type, guessed
from trimtab_core.cli.options import own_option
from trimtab_core.cli.remote.connection import part
from trimtab_core.cli.remote.items import Edit, Item, ItemKind, Outcome
from trimtab_core.cli.remote.session import Session
from trimtab_edge.errors import Invalid, TrimtabError
from trimtab_edge.rules.model import ValueType
from trimtab_edge.rules.readers import as_number

_TYPES = {"config": get_args(ValueType), "flag": ("boolean", "string")}


class _Setter(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Takes a negative number for the value, where click would see an unknown option."""
        wants_value = {p.opts[0] for p in self.params if isinstance(p, click.Option) and not p.is_flag}
        for n, word in enumerate(args):
            if "--" not in args and re.match(r"-\d", word) and n and args[n - 1] not in wants_value:
                return super().parse_args(ctx, [*args[:n], *args[n + 1 :], "--", word])
        return super().parse_args(ctx, args)


def _group(kind: ItemKind) -> click.Group:
    group = click.Group(kind, help=f"Read and change {kind}s.")
    keys = completing(lambda session: (row["key"] for row in _rows(session, kind)))
    key_argument = click.argument("key", shell_complete=keys)

    @group.command("list")
    @admin_command("env")
    def list_all(session: Session, out: Output) -> None:
        """List them, with their defaults in one environment."""
        columns = {"key": "key", "type": "type", **_STATE_COLUMNS, "description": "description"}
        out.listing(_rows(session, kind), columns, f"There are no {kind}s in {session.place}.")

    @group.command()
    @key_argument
    @admin_command("env")
    def get(session: Session, out: Output, key: str) -> None:
        """Show one, with its rules."""
        item = Item(session, kind, key)
        out.result(item.current)
        out.fields(_details(item, session.place))

    @group.command("set", cls=_Setter)
    @key_argument
    @click.argument("value", required=False)
    @own_option("--type", "value_type", type=click.Choice(_TYPES[kind]), help="A new key's type.")
    @own_option("--rules", type=Json(list), help="Replace the rules. Segments go by name.")
    @own_option("--description", help="Replace the description, which all environments share.")
    @admin_command("env")
    def set_one(
        session: Session, out: Output, key: str, value: str | None, value_type: ValueType | None, **more: Any
    ) -> None:
        """Set the default in one environment. What is not given stays.

        A new key is made in every environment, with the type that VALUE spells unless --type names one.
        """
        item = Item(session, kind, key)
        known = item.current["type"] if item.exists else None
        typed = UNSET if value is None else _value(value, value_type or known, kind)
        try:
            _report(out, item.set(Edit(typed, type=value_type, **more)))
        except TrimtabError as error:
            # The short form, which carries the change, has another word for them.
            raise Invalid(re.sub(r"^conditions\b", "rules", error.message)) from None

    @group.command()
    @key_argument
    @without_asking
    @admin_command("project")
    def delete(session: Session, out: Output, key: str, yes: bool) -> None:
        """Delete one from every environment, with its history."""
        path = f"{session.project_path}/{kind}s/{part(key)}"
        etag = session.core.get(path).headers["ETag"]
        what = f"the {kind} {key} from every environment of the project {session.project.name}"
        confirm(f"Delete {what}?", yes=yes)
        session.core.write("DELETE", path, etag=etag)
        out.done({"deleted": True}, f"Deleted {what}.")

    @group.command()
    @key_argument
    @limit_option
    @admin_command("env")
    def history(session: Session, out: Output, key: str, limit: int) -> None:
        """List the states that one has had, newest first."""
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
    @admin_command("env")
    def rollback(session: Session, out: Output, key: str, history_id: str | None) -> None:
        """Restore a state from the history, or else the one before."""
        _report(out, Item(session, kind, key).roll_back(history_id))

    def add_switch(action: str, done: str, about: str) -> None:
        @group.command(action, help=about)
        @key_argument
        @admin_command("env")
        def switch(session: Session, out: Output, key: str) -> None:
            _report(out, Item(session, kind, key).switch(action, done))

    add_switch("archive", "Archived", "Give everybody the default, and keep the rules.")
    add_switch("unarchive", "Unarchived", "Use the rules again.")
    if kind == "flag":
        add_switch("halt", "Halted", "Give everybody false, or a string flag's default.")
        add_switch("resume", "Resumed", "End a halt.")
    return group


def _rows(session: Session, kind: ItemKind) -> Iterator[dict[str, Any]]:
    return session.core.rows(f"{session.env_path}/{kind}s")


def _value(text: str, value_type: ValueType | None, kind: ItemKind) -> Any:
    if value_type is not None:
        return as_type(text, value_type)
    if kind == "flag":
        return SWITCH_WORDS.get(text.lower(), text)
    value = guessed(text)
    # A type is for ever, so a near miss is not quietly made text.
    if value == text and as_number(text) is not None:
        raise Invalid(f"{text} may be a number or text. Say which, with --type number or --type string.")
    if value == text and text.startswith(("{", "[")):
        raise Invalid("The value starts as JSON does, but is not JSON. Mend it, or give --type string.")
    return value


def _state(row: dict[str, Any]) -> str:
    return ", ".join(name for name in ("archived", "halted") if row[name]) or "active"


_STATE_COLUMNS: dict[str, Any] = {
    "default": lambda row: brief(row["defaultValue"]),
    "rules": lambda row: len(row["rules"]),
    "state": _state,
}


def _details(item: Item, place: str) -> Iterator[tuple[str, object]]:
    now = item.current
    yield "Key", now["key"]
    yield "Environment", place
    yield "Type", now["type"] + (", for servers only" if now["serverOnly"] else "")
    yield "Description", now["description"]
    yield "Default", as_json(now["defaultValue"])
    for number, rule in enumerate(item.segments.by_name(now["rules"]), 1):
        yield f"Rule {number}", as_json(rule)
    yield "State", _state(now)
    yield "Version", now["version"]
    yield "Updated", moment(now["updatedAt"])


def _report(out: Output, outcome: Outcome) -> None:
    out.done(outcome.data, outcome.message)


config, flag = _group("config"), _group("flag")
