"""The calls into the JSON Schema library. Each takes JSON, and returns the path and the text of a problem, or None."""

from functools import lru_cache

import jsonschema_rs
from msgspec.json import decode

from trimtab_core.services.items.schema_expansion import expanded_size
from trimtab_edge import limits

_MESSAGE_CHARS = 300


def schema_problem(schema: bytes, path: bytes) -> tuple[str, str] | None:
    if expanded_size(decode(schema)) > limits.SCHEMA_EXPANSION:
        return decode(path), (
            f"with each $ref written out, the schema applies more than the limit of {limits.SCHEMA_EXPANSION:,} "
            "subschemas to one value"
        )
    try:
        _validator(schema)
    except (ValueError, jsonschema_rs.ReferencingError) as error:
        return decode(path), (
            f"not a usable JSON Schema: {_first_line(error)}. "
            "It may refer only to itself, and its patterns may not use lookaround or backreferences"
        )
    return None


def value_problem(schema: bytes, values: bytes) -> tuple[str, str] | None:
    validator = _validator(schema)
    for path, value in decode(values):
        try:
            if not validator.is_valid(value):  # Far cheaper, since it collects no errors.
                validator.validate(value)
        except jsonschema_rs.ValidationError as error:
            inner = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in error.instance_path)
            return path + inner, f"fails the item's JSON Schema: {_first_line(error)}"
    return None


@lru_cache(maxsize=32)
def _validator(schema: bytes) -> jsonschema_rs.Validator:
    return jsonschema_rs.validator_for(schema.decode(), offline=True, pattern_options=jsonschema_rs.RegexOptions())


def _first_line(error: Exception) -> str:
    line = str(error).partition("\n")[0]
    half = _MESSAGE_CHARS // 2
    return line if len(line) <= _MESSAGE_CHARS else f"{line[:half]}…{line[-half:]}"
