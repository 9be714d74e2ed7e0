"""Rewriting an item for an edge that cannot be sent the members of profile segments.

Treating everybody as a non-member is not safe: `$not` would match everybody, and a rule that blocks a segment would
let it through. So a user whose value depends on membership gets what a halt gives: false for a boolean flag, and the
default for any other item. Every other user gets the usual value.
"""

from collections.abc import Set
from typing import Any

from msgspec.structs import replace

from trimtab_edge.rules import conditions
from trimtab_edge.rules.model import Item

REASON = "members_unknown"


def without_members(item: Item, profile_segments: Set[str]) -> Item:
    safe_value = False if (item.kind, item.type) == ("flag", "boolean") else item.default
    rules = []
    for rule in item.rules:
        if rule.when is None or profile_segments.isdisjoint(conditions.segment_ids([rule])):
            rules.append(rule)
            continue
        certain, possible = (_assuming(rule.when, profile_segments, holds) for holds in (False, True))
        rules.append(replace(rule, when=certain))
        rules.append(replace(rule, when=possible, value=safe_value, variants=None, reason=REASON))
    return replace(item, rules=rules)


def _assuming(raw: dict[str, Any], unknown: Set[str], holds: bool) -> dict[str, Any]:
    """The condition, with each test of an unknown segment decided in its favour if `holds`, and against it if not."""
    if raw.get("$segment") in unknown:
        return {"$and" if holds else "$or": []}
    if "$not" in raw:
        return {"$not": _assuming(raw["$not"], unknown, not holds)}
    for name in ("$and", "$or"):
        if name in raw:
            return {name: [_assuming(part, unknown, holds) for part in raw[name]]}
    return raw
