"""Plain files of keys and values."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from trimtab_core.cli.files.documents import NUMERIC_TYPES
from trimtab_core.cli.files.dotenv_tree import parse_dotenv
from trimtab_core.cli.files.json_tree import parse_json
from trimtab_core.cli.files.literals import as_type
from trimtab_core.cli.files.text import BadFile, TextFile
from trimtab_core.cli.files.toml_tree import parse_toml
from trimtab_core.cli.files.tree import Place, Tree
from trimtab_core.cli.files.yaml_tree import parse_yaml
from trimtab_edge.errors import Invalid
from trimtab_edge.rules.model import ValueType

PARSERS = {"json": parse_json, "yaml": parse_yaml, "toml": parse_toml, "env": parse_dotenv}

# The types that tell whether 1.10 is text or a number.
_DECISIVE = ("string", *NUMERIC_TYPES)


@dataclass(frozen=True)
class Setting:
    key: str
    value: Any
    place: Place


class SettingsFile:
    def __init__(self, file: TextFile, file_format: str | None) -> None:
        self._format = file_format or _format_of(file.name)
        self.tree: Tree = PARSERS[self._format](file.whole(), file.name)
        content = self.tree.value
        if not isinstance(content, dict) or not content:
            raise self.tree.fault((), "there are no keys with values here.")
        if content.get("version") == 1 and isinstance(content.get("items"), list):
            raise self.tree.fault((), "this is a project document. Use trimtab apply.")

    def settings(self, types: Mapping[str, ValueType], *, flatten: bool) -> list[Setting]:
        """`types` are those of the items that exist, which decide how their values are read."""
        found: dict[str, Setting] = {}
        stems = {key[:end] for key in types for end, letter in enumerate(key) if letter == "."}

        def leaves(place: Place) -> Iterator[tuple[str, Place]]:
            for name, value in self.tree.at(place).items():
                key = ".".join(map(str, inner := (*place, name)))
                is_group = value and isinstance(value, dict) and key not in types and (flatten or key in stems)
                yield from leaves(inner) if is_group else [(key, inner)]

        for key, place in leaves(()):
            if key in found:
                raise self.tree.fault(place, f"the key {key!r} is given twice. Keep one of them.")
            value = self._value(place, types.get(key))
            found[key] = Setting(key, _whole(value) if types.get(key) == "int" else value, place)
        for place in self.tree.bare:
            if place in self.tree.doubtful and types.get(".".join(map(str, place))) not in _DECISIVE:
                raise self.tree.doubt(place)
        return list(found.values())

    def _value(self, place: Place, value_type: ValueType | None) -> Any:
        value, written = self.tree.at(place), self.tree.bare.get(place)
        if self._format == "env":
            written = value if written is None else written
        elif written == "":
            raise self.tree.fault(place, f"{place[-1]} has no value. Quote text that is empty or starts with #.")
        elif value is None or value_type not in ("string", "boolean"):
            return value
        if value_type is None or written is None:
            return value
        try:
            return as_type(written, value_type)
        except Invalid as error:
            raise self.tree.fault(place, f"{place[-1]}: {error.message}") from None


def _whole(value: Any) -> Any:
    """Tools that hold every number as a float write 12.0. From 2^53 on, such a number may have been rounded."""
    return int(value) if type(value) is float and value.is_integer() and abs(value) < 2**53 else value


def _format_of(name: str) -> str:
    """The last known ending counts, so that .env.local and app.json.txt are both recognised."""
    for ending in reversed(PurePath(name).name.lower().split(".")[1:]):
        if (known := {"yml": "yaml"}.get(ending, ending)) in PARSERS:
            return known
    raise BadFile(name, None, f"the name does not tell the format. Give --format: {', '.join(PARSERS)}.")
