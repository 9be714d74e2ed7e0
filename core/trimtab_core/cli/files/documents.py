"""Reads a project document from YAML or JSON."""

from typing import Any

from trimtab_core.cli.files.parsers.json_parser import opening_bracket, parse_json
from trimtab_core.cli.files.parsers.tree import Tree, ValuePath
from trimtab_core.cli.files.parsers.yaml_parser import parse_yaml
from trimtab_core.cli.files.text_file import TextFile

NUMERIC_TYPES = ("int", "float", "number")

_ORDERINGS = ("gt", "gte", "lt", "lte")
_NUMERIC_FIELDS = {"rolloutPercent", "weight", "minimum", "maximum", "multipleOf", *(f"${o}" for o in _ORDERINGS)}


def read_document(file: TextFile) -> Tree:
    text = file.whole()
    # YAML can also start with a bracket, but it never starts with a // or /* comment.
    is_yaml = file.name.lower().endswith((".yaml", ".yml")) and not text.lstrip().startswith("/")
    is_json = opening_bracket(text) is not None and not is_yaml
    tree = (parse_json if is_json else parse_yaml)(text, file.name)
    if not isinstance(tree.value, dict) or "version" not in tree.value:
        raise tree.error_at(
            (), "a project document starts with version: 1. For plain keys and values, use trimtab import."
        )
    tree.reject_invalid_unicode()
    for path in tree.bare:
        if path in tree.ambiguous_numbers and not _takes_only_numbers(tree, path):
            raise tree.ambiguous_number_error(path)
    for path in tree.lines:
        if _type_of_value_at(tree, path) == "int":
            tree.at(path[:-1])[path[-1]] = as_integer(tree.at(path))
    return tree


def as_integer(value: Any) -> Any:
    """Converts 12.0 to 12, for tools that write every number as a float.

    A number of 2^53 or more is not converted, because it may have been rounded.
    """
    return int(value) if type(value) is float and value.is_integer() and abs(value) < 2**53 else value


def _type_of_value_at(tree: Tree, path: ValuePath) -> Any:
    """Returns the item's type, if the path leads to a value that an item serves."""
    match path:
        case ("items", int(index), *_, "defaultValue" | "value"):
            return tree.at(("items", index)).get("type") if isinstance(path[2], str) else None
    return None


def _takes_only_numbers(tree: Tree, path: ValuePath) -> bool:
    match path:
        case ("version",):
            return True
        case ("segments", *_, "value"):
            return tree.at(path[:-1]).get("op") in _ORDERINGS
    return _type_of_value_at(tree, path) in NUMERIC_TYPES or path[-1] in _NUMERIC_FIELDS
