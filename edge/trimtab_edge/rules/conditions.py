"""Parses conditions from JSON into a tree. Each leaf is one comparison of an attribute with an operand."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any
from weakref import WeakValueDictionary

import msgspec

from trimtab_edge import limits
from trimtab_edge.errors import Invalid
from trimtab_edge.rules.model import Rule
from trimtab_edge.rules.operators import OPERATORS, BadOperand, Test
from trimtab_edge.rules.parsed_values import ParsedValue
from trimtab_edge.rules.steps import Steps, finish


class Leaf(msgspec.Struct, frozen=True, eq=False, gc=False):
    field: str
    operator: str
    # The operand's JSON.
    operand_json: bytes
    operand: Any
    test: Test

    def holds(self, attribute: ParsedValue, now: float) -> bool:
        if attribute.value is None:
            return self.operator == "$exists" and not self.operand
        return self.test.holds(attribute, now)


class _CostlyLeaf(Leaf, frozen=True, gc=True, weakref=True):
    """A long list or a pattern. It is built once, for all the compiled rules that hold it."""


@dataclass(frozen=True, slots=True)
class AllOf:
    parts: tuple["Condition", ...]


@dataclass(frozen=True, slots=True)
class AnyOf:
    parts: tuple["Condition", ...]


@dataclass(frozen=True, slots=True)
class Not:
    part: "Condition"


@dataclass(frozen=True, slots=True)
class InSegment:
    id: str


Condition = Leaf | AllOf | AnyOf | Not | InSegment

_SHARED_BYTES = 200
_COMBINERS = ("$and", "$or", "$not", "$segment")
# Every key that a condition may have, beside the operators. Edges report these to the core (`features.py`).
KEYWORDS = ("field", *_COMBINERS)


def parse(raw: Any, path: str = "if") -> Condition:
    """Raises Invalid, with the path of the part at fault."""
    return finish(parse_in_steps(raw, path))


def parse_in_steps(raw: Any, path: str = "if", depth: int = 1) -> Steps[Condition]:
    yield None
    if depth > limits.CONDITION_DEPTH:
        raise Invalid.at(path, f"conditions are nested deeper than the limit of {limits.CONDITION_DEPTH} levels")
    if type(raw) is not dict:
        raise Invalid.at(path, 'a condition must be an object, such as {"field": "plan", "$equals": "pro"}')
    if "field" in raw:
        return _parse_leaf(raw, path)
    if len(raw) != 1 or next(iter(raw)) not in _COMBINERS:
        raise Invalid.at(path, f'a condition needs "field" and an operator, or just one of {", ".join(_COMBINERS)}')
    ((name, inner),) = raw.items()
    path = f"{path}.{name}"
    if name == "$not":
        return Not((yield from parse_in_steps(inner, path, depth + 1)))
    if name == "$segment":
        if type(inner) is not str:
            raise Invalid.at(path, "needs a segment's id as text")
        return InSegment(inner)
    if type(inner) is not list:
        raise Invalid.at(path, "needs a list of conditions")
    parts = []
    for n, part in enumerate(inner):
        parts.append((yield from parse_in_steps(part, f"{path}[{n}]", depth + 1)))
    return AllOf(tuple(parts)) if name == "$and" else AnyOf(tuple(parts))


def _parse_leaf(raw: dict[str, Any], path: str) -> Leaf:
    field = raw["field"]
    if type(field) is not str or not field:
        raise Invalid.at(f"{path}.field", "needs an attribute's name as text")
    names = [name for name in raw if name != "field"]
    if len(names) != 1:
        raise Invalid.at(path, f"a comparison needs exactly one operator, not {len(names)}; combine several with $and")
    (name,) = names
    if name not in OPERATORS:
        raise Invalid.at(path, f"unknown operator {name}; use one of {', '.join(OPERATORS)}")
    try:
        operand = msgspec.json.encode(raw[name])
        return (_shared_leaf if len(operand) <= _SHARED_BYTES else _leaf)(field, name, operand)
    except BadOperand as need:
        raise Invalid.at(path, f"{name} needs {need}") from None
    except RecursionError:
        raise Invalid.at(path, f"the operand is nested deeper than the limit of {limits.VALUE_DEPTH} levels") from None


def _leaf(field: str, name: str, operand_json: bytes) -> Leaf:
    if (known := _costly_leaves.get((field, name, operand_json))) is not None:
        return known
    operand = msgspec.json.decode(operand_json)
    test = OPERATORS[name](operand)
    if len(operand_json) <= _SHARED_BYTES and not test.instructions:
        return Leaf(field, name, operand_json, operand, test)
    return _costly_leaves.setdefault((field, name, operand_json), _CostlyLeaf(field, name, operand_json, operand, test))


_costly_leaves: WeakValueDictionary[tuple[str, str, bytes], Leaf] = WeakValueDictionary()
# Rules repeat their small leaves a great deal.
_shared_leaf = lru_cache(maxsize=4096)(_leaf)


def walk(condition: Condition) -> Iterator[Condition]:
    yield condition
    if isinstance(condition, Not):
        yield from walk(condition.part)
    elif isinstance(condition, AllOf | AnyOf):
        for part in condition.parts:
            yield from walk(part)


def segment_ids(rules: Iterable[Rule]) -> set[str]:
    """The segments that valid rules name. It reads their JSON, which is cheaper than parsing."""
    found: set[str] = set()
    pending = [rule.when for rule in rules if rule.when]
    while pending:
        raw = pending.pop()
        if "$segment" in raw:
            found.add(raw["$segment"])
        elif "$not" in raw:
            pending.append(raw["$not"])
        else:
            pending += raw.get("$and") or raw.get("$or") or ()
    return found
