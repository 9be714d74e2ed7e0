"""Converts between the short form's conditions and rules, without loss in either direction."""

from typing import Any

import msgspec

from trimtab_edge.rules.model import Percent, Rule
from trimtab_edge.wire.decoding import convert


class _Condition(msgspec.Struct, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    segment_id: str | None = None
    percentage: Percent | None = None
    value: Any


def as_rules(conditions: list[dict[str, Any]] | None) -> list[Rule]:
    return [_as_rule(raw, f"conditions[{n}]") for n, raw in enumerate(conditions or ())]


def _as_rule(raw: dict[str, Any], path: str) -> Rule:
    if "segment_id" not in raw and "percentage" not in raw:
        return convert(raw, Rule, path)
    short = convert(raw, _Condition, path)
    return Rule(None if short.segment_id is None else {"$segment": short.segment_id}, short.percentage, short.value)


def as_condition(rule: Rule) -> dict[str, Any]:
    full: dict[str, Any] = msgspec.to_builtins(rule)
    segment_id = (rule.when or {}).get("$segment")
    if full.keys() - {"if", "rolloutPercent", "value"} or (rule.when is not None and segment_id is None):
        return full
    short: dict[str, Any] = msgspec.to_builtins(
        _Condition(segment_id=segment_id, percentage=rule.rollout_percent, value=rule.value)
    )
    return short
