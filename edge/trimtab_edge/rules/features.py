"""Features: the parts of the rule language that the first release lacks, so that an older edge may not load them.

Features need no registration. Their names are derived from the language itself:

    $inCidr             a key of a condition: an operator, a combinator or an option
    $startsWith:list    an operator with a type of operand
    rule.hash           a field of an item, a rule, a variant or a segment, when it is set
    item.type=date      one value of a field that has a fixed choice

A key that `supported` does not find still counts as needed. No edge reports it then, so every write that uses it is
refused until `supported` knows it.
"""

from collections.abc import Callable, Iterable, Iterator, Set
from functools import cache
from typing import Any

from msgspec import Struct, inspect

from trimtab_edge.rules import conditions
from trimtab_edge.rules.model import Item, Rule, Segment, Variant
from trimtab_edge.rules.operators import OPERATORS, BadOperand
from trimtab_edge.rules.outcomes import live_rules

_TYPE_NAMES = {str: "text", int: "number", float: "number", bool: "boolean", list: "list", dict: "object"}
_SAMPLE_OPERANDS: tuple[Any, ...] = ("1", "1d", "2026-01-01", 1, True, None, [], ["1"], [1], {})

_FIRST_OPERATORS = {
    "$equals $notEquals": "text number boolean",
    "$in $notIn": "list",
    "$gt $gte $lt $lte $semverEq $semverGt $semverGte $semverLt $semverLte": "text number",
    "$startsWith $endsWith $contains $notContains $matches $within $notWithin": "text",
    "$exists": "boolean",
}
_FIRST_FIELDS = {
    "item.": "key kind type default rules version archived halted server_only",
    "item.kind=": "config flag module",
    "item.type=": "string number boolean json int float",
    "rule.": "if rolloutPercent value variants bucketBy salt reason description",
    "variant.": "name weight value",
    "segment.": "id name condition",
}
# What every edge can load. It describes the first release, so never add to it.
BASELINE = frozenset(
    ["field", "$and", "$or", "$not", "$segment"]
    + [name for names in _FIRST_OPERATORS for name in names.split()]
    + [f"{name}:{t}" for names, types in _FIRST_OPERATORS.items() for name in names.split() for t in types.split()]
    + [prefix + name for prefix, names in _FIRST_FIELDS.items() for name in names.split()]
)


def supported() -> frozenset[str]:
    """The features that this version can load."""
    names = {*OPERATORS, *conditions.KEYWORDS}
    names |= {f"{name}:{taken}" for name, build in OPERATORS.items() for taken in _operand_types(build)}
    for model in (Item, Rule, Variant, Segment):
        for name, field in _fields(model):
            names |= {name, *(f"{name}={choice}" for choice in _choices(field.type))}
    return frozenset(names - BASELINE)


def of_item(item: Item) -> set[str]:
    """The features that an item needs, not counting its segments. A halted or archived item's rules need none."""
    names = set(_of_fields(item))
    for rule in live_rules(item):
        names.update(_of_fields(rule), _of_condition(rule.when), *map(_of_fields, rule.variants or ()))
    return names - BASELINE


def of_segment(segment: Segment) -> set[str]:
    return {*_of_fields(segment), *_of_condition(segment.condition)} - BASELINE


def missing(needed: Iterable[str], reported: Set[str]) -> list[str]:
    """What an edge lacks, for people to read: an unknown operator is named without its operand's type."""
    lacking = set(needed) - reported
    return sorted(name for name in lacking if ":" not in name or name.partition(":")[0] not in lacking)


def _of_condition(raw: Any) -> Iterator[str]:
    if type(raw) is not dict:
        return
    for name, inner in raw.items():
        yield name
        if name not in OPERATORS:
            for part in inner if type(inner) is list else [inner]:
                yield from _of_condition(part)
        elif _type_name(inner) in _operand_types(OPERATORS[name]):
            yield f"{name}:{_type_name(inner)}"


def _of_fields(part: Struct) -> Iterator[str]:
    for name, field in _watched_fields(type(part)):
        value = getattr(part, field.name)
        default = field.default_factory() if callable(field.default_factory) else field.default
        if field.required or value != default:
            yield name
            if value in _choices(field.type):
                yield f"{name}={value}"


def _type_name(operand: Any) -> str:
    return _TYPE_NAMES.get(type(operand), "null")


@cache
def _operand_types(build: Callable[[Any], object]) -> set[str]:
    def takes(operand: Any) -> bool:
        try:
            build(operand)
        except BadOperand:
            return False
        return True

    return {_type_name(operand) for operand in _SAMPLE_OPERANDS if takes(operand)}


def _fields(model: type[Struct]) -> list[tuple[str, inspect.Field]]:
    info = inspect.type_info(model)
    assert isinstance(info, inspect.StructType)
    return [(f"{model.__name__.lower()}.{field.encode_name}", field) for field in info.fields]


@cache
def _watched_fields(model: type[Struct]) -> list[tuple[str, inspect.Field]]:
    """The fields that can need a feature."""
    return [
        (name, field)
        for name, field in _fields(model)
        if not BASELINE.issuperset([name, *(f"{name}={choice}" for choice in _choices(field.type))])
    ]


def _choices(info: inspect.Type) -> list[object]:
    if isinstance(info, inspect.UnionType):
        return [choice for option in info.types for choice in _choices(option)]
    return list(info.values) if isinstance(info, inspect.LiteralType) else []
