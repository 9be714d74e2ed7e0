"""Validates an item and its state before they are saved."""

import re
from collections.abc import Container, Sequence
from typing import Any, NamedTuple

from trimtab_core.services.base import names, pattern_limits
from trimtab_core.services.base.request_budget import RequestBudget
from trimtab_core.services.items import schemas
from trimtab_core.store.items import Item
from trimtab_edge.errors import Invalid
from trimtab_edge.rules.model import Rule
from trimtab_edge.rules.validation import check_rules, values_of
from trimtab_edge.rules.values import check_value, same

_KEY = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,127}")


class Paths(NamedTuple):
    """The request's field names for the default and the rules, for use in error messages."""

    default: str = "defaultValue"
    rules: str = "rules"

    @classmethod
    def under(cls, prefix: str) -> "Paths":
        return cls(f"{prefix}defaultValue", f"{prefix}rules")


PLAIN = Paths()


def check_item(budget: RequestBudget, item: Item, earlier: Item | None, prefix: str = "") -> None:
    if not _KEY.fullmatch(item.key):
        raise Invalid.at(
            f"{prefix}key",
            "a key has 1 to 128 letters, digits, dots, dashes and underscores, and starts with a letter or digit",
        )
    if item.kind == "flag" and item.type not in ("boolean", "string"):
        raise Invalid.at(f"{prefix}type", "a flag is boolean or string; create a config for other types")
    if item.json_schema is not None:
        if item.type != "json":
            raise Invalid.at(f"{prefix}jsonSchema", "only an item of type json can have a schema")
        if earlier is None or not same(earlier.json_schema, item.json_schema):
            schemas.check_schema(budget, item.json_schema, f"{prefix}jsonSchema")


def check_state(
    budget: RequestBudget,
    item: Item,
    default: Any,
    rules: Sequence[Rule],
    known_segments: Container[str],
    paths: Paths = PLAIN,
    stored_patterns: Container[str] = (),
) -> None:
    pattern_limits.check_item(budget, rules, stored_patterns, paths.rules)  # First, since parsing compiles them.
    check_rules(rules, known_segments, paths.rules)
    check_values(budget, item, default, rules, paths)


def check_variant_names(rules: Sequence[Rule], earlier: Sequence[Rule], paths: Paths) -> None:
    """Two variants of a rule may not look the same, unless the item had both names already."""
    had = {variant.name for rule in earlier for variant in rule.variants or ()}
    for n, rule in enumerate(rules):
        seen: dict[str, str] = {}
        for variant in rule.variants or ():
            other = seen.setdefault(names.appearance(variant.name), variant.name)
            if other != variant.name and not {other, variant.name} <= had:
                raise Invalid.at(f"{paths.rules}[{n}].variants", f"{variant.name!a} looks the same as {other!a}")


def check_values(budget: RequestBudget, item: Item, default: Any, rules: Sequence[Rule], paths: Paths) -> None:
    values = [(paths.default, default), *values_of(rules, paths.rules)]
    for path, value in values:
        check_value(value, item.type, path)
    if item.json_schema is not None:
        schemas.check_against(budget, item.json_schema, values)
