"""The costly bodies of the admin API's worst cases. Each is as large as the limits let it be."""

import json
from typing import Any

from trimtab_edge import limits

Json = dict[str, Any]


def compact(body: Any) -> bytes:
    return json.dumps(body, separators=(",", ":")).encode()


def document(items: list[Json], **more: Any) -> bytes:
    return compact({"version": 1, "items": items, **more})


def item(key: str, value: Any, **more: Any) -> Json:
    return {"key": key, "type": "json", "defaultValue": value, **more}


def tiny_values(size: int, value: Any) -> list[Any]:
    """A list whose JSON is just within a size. Empty lists take the most memory for each byte."""
    return [value] * (size // (len(compact(value)) + 1) - 10)


def document_of_tiny_values(value: Any) -> bytes:
    return document([item(f"k{n}", tiny_values(limits.VALUE_BYTES, value)) for n in range(127)])


def many_items(count: int, percent: int = 10) -> bytes:
    rules = [{"if": {"field": "plan", "$equals": "pro"}, "rolloutPercent": percent, "value": 2}]
    return document([item(f"item.{n}", "x" * 200, rules=rules, description="An item") for n in range(count)])


def environments(count: int) -> list[Json]:
    return [{"key": f"e{n}"} for n in range(count)]


def many_conditions() -> list[Json]:
    leaves = [{"field": f"f{n}", "$semverGt": f"1.{n}.0"} for n in range(limits.CONDITIONS_PER_ITEM - 1)]
    return [{"if": {"$or": leaves}, "value": 2}]


def rules_of_tiny_values(value: Any) -> list[Json]:
    return [{"rolloutPercent": 1, "value": tiny_values(limits.VALUE_BYTES, value)}] * 7


def matching(*patterns: str) -> list[Json]:
    return [{"if": {"field": "name", "$matches": pattern}, "value": 2} for pattern in patterns]


def doubling_schema(levels: int) -> Json:
    definitions: Json = {f"d{n}": {"anyOf": [{"$ref": f"#/$defs/d{n + 1}"}] * 2} for n in range(levels)}
    return {"$defs": definitions | {f"d{levels}": {"type": "string"}}, "$ref": "#/$defs/d0"}


def recursive_schema_and_value() -> tuple[Json, Any]:
    value: Any = 0
    for _ in range(30):
        value = [value]
    return {"anyOf": [{"type": "array", "items": {"$ref": "#"}}] * 4}, value


def largest_segment(name: str, source: str) -> Json:
    conditions = [{"field": f"f{n}", "op": "gt", "value": n} for n in range(6000)]
    return {"name": name, "source": source, "rules": {"operator": "OR", "conditions": conditions}}
