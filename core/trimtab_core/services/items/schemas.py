"""JSON Schemas for `json` items. A schema never causes a fetch or a file read, and its cost is bounded.

A short schema can take exponential time in many ways, so `schema_validation` runs in a child process.
"""

from collections.abc import Callable, Sequence
from typing import Any

from msgspec.json import encode

from trimtab_core.services.base import child_processes
from trimtab_core.services.base.request_budget import RequestBudget
from trimtab_core.services.items import schema_validation
from trimtab_edge import limits
from trimtab_edge.errors import Invalid
from trimtab_edge.rules.values import check_json

Schema = dict[str, Any] | bool

# What each check adds to its request's time. Ordinary schemas take a small part of it.
_SECONDS_PER_CHECK = 0.003
_SECONDS_PER_BYTE = 1 / limits.MIB


def check_schema(budget: RequestBudget, schema: Schema, path: str = "jsonSchema") -> None:
    check_json(schema, path, limits.VALUE_BYTES)
    _check(budget, path, schema_validation.schema_problem, encode(schema), encode(path))


def check_against(budget: RequestBudget, schema: Schema, values: Sequence[tuple[str, Any]]) -> None:
    """Each value comes with its path."""
    _check(budget, values[0][0], schema_validation.value_problem, encode(schema), encode(values))


def _check(budget: RequestBudget, path: str, find: Callable[..., tuple[str, str] | None], *arguments: bytes) -> None:
    earned = _SECONDS_PER_CHECK + _SECONDS_PER_BYTE * sum(map(len, arguments))
    allowed = min(budget.schema_seconds, limits.SCHEMA_CPU_SECONDS) + earned
    try:
        problem, used = child_processes.timed_call(find, *arguments, seconds=allowed)
    except child_processes.TooCostly:
        raise Invalid.at(
            path,
            f"checking with the JSON Schema exceeds the limit of {limits.SCHEMA_CPU_SECONDS} s of CPU time, "
            "or needs too much memory. Simplify the schema's $ref, anyOf, oneOf, unevaluated* or pattern keywords",
        ) from None
    budget.schema_seconds = max(allowed - used, 0)
    if problem:
        raise Invalid.at(*problem)
