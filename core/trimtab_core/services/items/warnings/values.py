"""Warnings about which value users get, and who can read it. None stands for an item that is not served."""

from collections.abc import Iterator
from typing import Any

from msgspec import UNSET
from msgspec.json import encode

from trimtab_core.secret_detection import secret_reason
from trimtab_core.services.items.warnings.model import Finding
from trimtab_edge.rules.model import Item, Rule
from trimtab_edge.rules.outcomes import fallback
from trimtab_edge.rules.values import canonical, same

_VALUE_CHARS = 40
_VALUES_NAMED = 3


def ended_halt(before: Item | None, after: Item | None) -> Iterator[Finding]:
    if before is None or not before.halted:
        return
    if after is None:
        text = "is halted, and will no longer be served. Apps will use the default in their own code, which may be on."
        yield Finding("halted_flag_removed", text)
    elif not after.halted:
        later = " It is archived, so everybody will get its default." if after.archived else ""
        yield Finding("halt_ends", f"is halted. This ends the halt, so the flag will go live.{later}")
    elif _defeats_halt(after) and not _defeats_halt(before):
        yield Finding("halt_ends", "is halted, but an archived flag serves its default, true. The flag will go live.")


def defeated_halt(item: Item) -> Iterator[Finding]:
    if _defeats_halt(item):
        text = "is both halted and archived, so it is live: everybody gets its default, true. To stop it, unarchive it."
        yield Finding("value_not_served", text, "unarchive")


def unserved_default(item: Item) -> Iterator[Finding]:
    """After a new default: whether a halt hides it."""
    if not same(fallback(item).value, item.default):
        text = f"is halted, so everybody still gets false. To serve {_brief(item.default)}, resume it."
        yield Finding("value_not_served", text, "resume")


def unserved_rules(item: Item) -> Iterator[Finding]:
    """After new rules: whether they are switched off."""
    if item.rules and (item.archived or item.halted):
        state, action = ("archived", "unarchive") if item.archived else ("halted", "resume")
        yield Finding("value_not_served", f"is {state}, so its rules serve nobody. To use them, {action} it.", action)


def overriding_rules(item: Item) -> Iterator[Finding]:
    """After a new default: whether rules still give some users another value."""
    if item.archived or item.halted:
        return
    others = {canonical(v): v for rule in item.rules for v in _reachable_values(rule) if not same(v, item.default)}
    if not others:
        return
    named = [_brief(value) for value in others.values()][:_VALUES_NAMED] + ["more"] * (len(others) > _VALUES_NAMED)
    text = f"has rules that still serve {' and '.join(named)}. To give everybody {_brief(item.default)},"
    if any(secret_reason(item.key, value) for value in _values(item)):  # Warnings end up in logs.
        text = "has rules that still serve another value. To give everybody the default,"
    if item.kind == "flag" and item.default is not True:
        yield Finding("rules_override", f"{text} halt it.", "halt")
    else:
        why = "halt gives false" if item.kind == "flag" else "halt is only for flags"
        yield Finding("rules_override", f"{text} remove the rules or archive it ({why}).", "archive")


def exposed_secret(before: Item | None, after: Item | None) -> Iterator[Finding]:
    """Only a value that client keys could not read before counts."""
    if after is None or after.server_only:
        return
    public = set() if before is None or before.server_only else set(map(canonical, _values(before)))
    reasons = (secret_reason(after.key, value) for value in _values(after) if canonical(value) not in public)
    if reason := next(filter(None, reasons), None):
        text = (
            f"looks like a secret: {reason}. Client keys can read it, and they are public. "
            "If it is a secret, make it serverOnly."
        )
        yield Finding("secret_exposed", text)


def _defeats_halt(item: Item) -> bool:
    return item.halted and fallback(item).value is True


def _values(item: Item) -> list[Any]:
    return [item.default, *(value for rule in item.rules for value in _reachable_values(rule))]


def _reachable_values(rule: Rule) -> list[Any]:
    if rule.rollout_percent == 0:
        return []
    if rule.variants is not None:
        return [variant.value for variant in rule.variants if variant.weight]
    return [] if rule.value is UNSET else [rule.value]


def _brief(value: Any) -> str:
    text = encode(value).decode()
    return text if len(text) <= _VALUE_CHARS else text[: _VALUE_CHARS - 1] + "…"
