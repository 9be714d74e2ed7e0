"""JSON Schemas for `json` items. A schema never causes a fetch or a file read, and its patterns run in linear time."""

from functools import lru_cache
from typing import Any

import jsonschema_rs

from trimtab_core.store.tables import as_json
from trimtab_edge import limits
from trimtab_edge.errors import Invalid
from trimtab_edge.rules.values import check_json

Schema = dict[str, Any] | bool

_MESSAGE_CHARS = 300


def check_schema(schema: Schema, path: str = "jsonSchema") -> None:
    check_json(schema, path, limits.VALUE_BYTES)
    try:
        _validator(as_json(schema))
    except (ValueError, jsonschema_rs.ReferencingError) as error:
        raise Invalid.at(
            path,
            f"not a usable JSON Schema: {_first_line(error)}. "
            "It may refer only to itself, and its patterns may not look around or refer back",
        ) from None


def check_against(schema: Schema, value: Any, path: str) -> None:
    try:
        _validator(as_json(schema)).validate(value)
    except jsonschema_rs.ValidationError as error:
        inner = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in error.instance_path)
        raise Invalid.at(path + inner, f"fails the item's JSON Schema: {_first_line(error)}") from None


@lru_cache(maxsize=128)
def _validator(schema: str) -> jsonschema_rs.Validator:
    return jsonschema_rs.validator_for(schema, offline=True, pattern_options=jsonschema_rs.RegexOptions())


def _first_line(error: Exception) -> str:
    line = str(error).partition("\n")[0]
    half = _MESSAGE_CHARS // 2
    return line if len(line) <= _MESSAGE_CHARS else f"{line[:half]}…{line[-half:]}"
