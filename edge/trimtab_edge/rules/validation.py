"""Validates an item's rules before they are saved."""

from collections.abc import Container, Iterator, Sequence
from typing import Any

from msgspec import UNSET

from trimtab_edge import limits
from trimtab_edge.errors import Invalid
from trimtab_edge.rules import conditions
from trimtab_edge.rules.model import Rule
from trimtab_edge.rules.values import check_json


def check_rules(rules: Sequence[Rule], known_segments: Container[str], path: str = "rules") -> None:
    """Checks all of the rules but their values, which `values_of` lists."""
    if len(rules) > limits.RULES_PER_ITEM:
        raise Invalid.at(path, f"{len(rules)} rules exceed the limit of {limits.RULES_PER_ITEM} for one item")
    parts = 0
    for n, rule in enumerate(rules):
        here = f"{path}[{n}]"
        if (rule.value is UNSET) == (rule.variants is None):
            raise Invalid.at(here, 'a rule needs either "value" or "variants", but not both')
        _check_variants(rule, f"{here}.variants")
        if rule.when is None:
            continue
        for part in conditions.walk(conditions.parse(rule.when, f"{here}.if")):
            parts += 1
            if isinstance(part, conditions.InSegment) and part.id not in known_segments:
                raise Invalid.at(f"{here}.if", f"this project has no segment {part.id!r}")
        check_json(rule.when, f"{here}.if", limits.ADMIN_BODY_BYTES)
    if parts > limits.CONDITIONS_PER_ITEM:
        raise Invalid.at(path, f"exceeds the limit of {limits.CONDITIONS_PER_ITEM:,} conditions for one item")


def _check_variants(rule: Rule, path: str) -> None:
    if rule.variants is None:
        return
    if len(rule.variants) > limits.VARIANTS_PER_RULE:
        raise Invalid.at(path, f"exceeds the limit of {limits.VARIANTS_PER_RULE} variants for one rule")
    if not any(variant.weight for variant in rule.variants):
        raise Invalid.at(path, "the weights must add up to more than 0")
    if len({variant.name for variant in rule.variants}) < len(rule.variants):
        raise Invalid.at(path, "each variant needs a different name")


def values_of(rules: Sequence[Rule], path: str = "rules") -> Iterator[tuple[str, Any]]:
    """Every value that the rules can give, with its path."""
    for n, rule in enumerate(rules):
        if rule.variants is None:
            yield f"{path}[{n}].value", rule.value
        for m, variant in enumerate(rule.variants or ()):
            yield f"{path}[{n}].variants[{m}].value", variant.value
