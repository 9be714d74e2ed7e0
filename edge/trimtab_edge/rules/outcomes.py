"""The possible results of evaluating an item: each is a value with its reason."""

from typing import Any, Literal

from msgspec import Struct

from trimtab_edge.rules.buckets import BUCKETS, admitted_buckets
from trimtab_edge.rules.model import Item, Rule, Segments

# OpenFeature's standard reasons, which are coarser than ours.
Cause = Literal["STATIC", "TARGETING_MATCH", "SPLIT", "DISABLED"]


class Outcome(Struct, frozen=True):
    value: Any
    reason: str
    cause: Cause
    variant: str | None = None


def live_rules(item: Item) -> list[Rule]:
    """The rules that are tried: none while the item is archived or halted."""
    return [] if item.archived or item.halted else item.rules


def fallback(item: Item) -> Outcome:
    """The outcome when no rule matches."""
    if item.archived:
        return Outcome(item.default, "archived", "DISABLED")
    if item.halted:
        return Outcome(False if item.type == "boolean" else item.default, "halted", "DISABLED")
    return Outcome(item.default, "no_rule", "STATIC")


def of_rule(rule: Rule, segments: Segments) -> list[Outcome]:
    """One outcome, or one for each variant."""
    if rule.variants is not None:
        return [Outcome(variant.value, "variant_assigned", "SPLIT", variant.name) for variant in rule.variants]
    cause: Cause = "SPLIT" if admitted_buckets(rule.rollout_percent) < BUCKETS else "TARGETING_MATCH"
    return [Outcome(rule.value, rule.reason or _cohort(rule, segments) or "rollout", cause)]


def _cohort(rule: Rule, segments: Segments) -> str | None:
    when = rule.when or {}
    for part in when.get("$and", [when]):
        if "$segment" in part:
            return f"cohort:{segments[part['$segment']].name}"
    return None
