"""Computes the warnings for a change to one item, from the rows that the API returns."""

from collections.abc import Iterable
from typing import Any

import msgspec

from trimtab_core.services.items.warnings import buckets, values
from trimtab_core.services.items.warnings.buckets import Likeness
from trimtab_core.services.items.warnings.model import Finding
from trimtab_edge.rules.model import Item, Rule

Row = dict[str, Any]


def is_served(row: Row) -> bool:
    """An older core does not send the field, and serves every item."""
    return bool(row.get("served", True))


def served_item(row: Row) -> Item | None:
    """Returns the item in the form that edges use, or None if its environment does not serve it."""
    if not is_served(row):
        return None
    return Item(
        key=row["key"],
        kind=row["kind"],
        type=row["type"],
        default=row["defaultValue"],
        rules=msgspec.convert(row.get("rules", []), list[Rule]),
        archived=row.get("archived", False),
        halted=row.get("halted", False),
        server_only=row.get("serverOnly", False),
    )


def of_edit(before: Item | None, after: Item, *, sets_value: bool, sets_rules: bool) -> list[Finding]:
    found = [*values.exposed_secret(before, after), *values.defeated_halt(after)]
    if sets_value:
        found += values.unserved_default(after)
    if sets_rules:
        found += values.unserved_rules(after)
        found += buckets.moved_users(before, after) if before else ()
    elif sets_value:
        found += values.overriding_rules(after)
    return found


def of_new_key(new: Item, description: str, siblings: Iterable[Row]) -> list[Finding]:
    """Warns if a new item with a rollout or variants looks like a renamed copy of an existing item."""
    if not buckets.splits(new.rules):
        return []
    likeness, scored = Likeness(new.key, new.type, description, new.rules), []
    for row in siblings:
        if old := served_item(row):
            other = Likeness(old.key, old.type, row["description"], old.rules)
            if likeness.has_similar_key(other) and (score := likeness.score(other, old_stays=True)):
                scored.append((score, old))
    return list(buckets.renamed(max(scored, key=lambda pair: pair[0])[1], new, old_stays=True)) if scored else []


def of_rollback(current: Row, earlier: Row) -> list[Finding]:
    before, after = served_item(current), served_item(current | earlier)
    moves = buckets.moved_users(before, after) if before and after else ()
    return [*values.ended_halt(before, after), *values.exposed_secret(before, after), *moves]
