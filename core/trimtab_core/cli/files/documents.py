"""The project document, as YAML or JSON."""

from trimtab_core.cli.files.json_tree import parse_json
from trimtab_core.cli.files.text import TextFile
from trimtab_core.cli.files.tree import Place, Tree
from trimtab_core.cli.files.yaml_tree import parse_yaml

NUMERIC_TYPES = ("int", "float", "number")

_ORDERINGS = ("gt", "gte", "lt", "lte")
_NUMERIC_FIELDS = {"rolloutPercent", "weight", "minimum", "maximum", "multipleOf", *(f"${o}" for o in _ORDERINGS)}


def read_document(file: TextFile) -> Tree:
    text, name = file.whole(), file.name.lower()
    is_json = name.endswith(".json") or (not name.endswith((".yaml", ".yml")) and text.lstrip()[:1] == "{")
    tree = (parse_json if is_json else parse_yaml)(text, file.name)
    if not isinstance(tree.value, dict) or "version" not in tree.value:
        raise tree.fault(
            (), "a project document starts with version: 1. For plain keys and values, use trimtab import."
        )
    for place in tree.bare:
        if place in tree.doubtful and not _takes_only_numbers(tree, place):
            raise tree.doubt(place)
    return tree


def _takes_only_numbers(tree: Tree, place: Place) -> bool:
    match place:
        case ("items", int(index), *_, "defaultValue" | "value"):
            item = tree.at(("items", index))
            return isinstance(item, dict) and item.get("type") in NUMERIC_TYPES
        case ("segments", *_, "value"):
            return tree.at(place[:-1]).get("op") in _ORDERINGS
    return place[-1] in _NUMERIC_FIELDS
