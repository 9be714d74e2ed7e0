"""Translates a segment's tree of groups and comparisons into a condition of the rule language."""

from collections.abc import Callable
from typing import Any

from trimtab_edge import limits
from trimtab_edge.errors import Invalid, InvalidSegmentRules, SegmentRulesTooDeep
from trimtab_edge.rules import conditions
from trimtab_edge.rules.operators import OPERATORS, BadOperand
from trimtab_edge.rules.values import check_json

# Gives the attribute that a comparison's `field` and `window` stand for, or raises BadOperand.
FieldNamer = Callable[[str, Any], str]

_GROUPS = {"AND": "$and", "OR": "$or"}
_RULE_OPERATORS = {
    "eq": "$equals",
    "neq": "$notEquals",
    "gt": "$gt",
    "gte": "$gte",
    "lt": "$lt",
    "lte": "$lte",
    "contains": "$contains",
    "not_contains": "$notContains",
    "exists": "$exists",
    "not_exists": "$exists",
    "within": "$within",
    "not_within": "$notWithin",
    "in": "$in",
    "not_in": "$notIn",
}


def context_field(field: str, window: Any) -> str:
    if window is not None:
        raise BadOperand("no window: a context segment sees attributes, not events")
    return field


def translate(tree: Any, name_field: FieldNamer = context_field, path: str = "rules") -> dict[str, Any]:
    """The condition that means what the tree does. Raises Invalid, with the path of the part at fault."""
    condition = _group(tree, name_field, path, 1)
    try:
        check_json(tree, path, limits.VALUE_BYTES)
        conditions.parse(condition, path)
    except Invalid as error:
        raise InvalidSegmentRules(error.message, **error.details) from None
    return condition


def _group(group: Any, name_field: FieldNamer, path: str, level: int) -> dict[str, Any]:
    if level > limits.SEGMENT_DEPTH:
        raise SegmentRulesTooDeep.at(path, f"groups are nested deeper than the limit of {limits.SEGMENT_DEPTH} levels")
    if type(group) is not dict or set(group) != {"operator", "conditions"}:
        raise InvalidSegmentRules.at(path, 'a group needs "operator" and "conditions", and nothing else')
    if group["operator"] not in tuple(_GROUPS):
        raise InvalidSegmentRules.at(f"{path}.operator", 'must be "AND" or "OR"')
    if type(group["conditions"]) is not list:
        raise InvalidSegmentRules.at(f"{path}.conditions", "must be a list")
    parts = []
    for n, part in enumerate(group["conditions"]):
        here = f"{path}.conditions[{n}]"
        is_comparison = type(part) is dict and "conditions" not in part
        parts.append(_leaf(part, name_field, here) if is_comparison else _group(part, name_field, here, level + 1))
    return {_GROUPS[group["operator"]]: parts}


def _leaf(leaf: dict[str, Any], name_field: FieldNamer, path: str) -> dict[str, Any]:
    if unknown := sorted(set(leaf) - {"field", "op", "value", "window"}):
        raise InvalidSegmentRules.at(f"{path}.{unknown[0]}", "unknown field; use field, op, value and window")
    field, op, operand = leaf.get("field"), leaf.get("op"), leaf.get("value")
    if type(field) is not str or not field:
        raise InvalidSegmentRules.at(f"{path}.field", "needs a field's name as text")
    if type(op) is not str or op not in _RULE_OPERATORS:
        raise InvalidSegmentRules.at(f"{path}.op", f"unknown operator {op!r}; use one of {', '.join(_RULE_OPERATORS)}")
    rule_operator = _RULE_OPERATORS[op]
    if rule_operator == "$exists" and (operand is None or type(operand) is bool):
        operand = (op == "exists") == (operand is not False)
    try:
        OPERATORS[rule_operator](operand)
        return {"field": name_field(field, leaf.get("window")), rule_operator: operand}
    except BadOperand as need:
        raise InvalidSegmentRules.at(path, f"{field} {op} needs {need}") from None
