"""Reads a settings file, which holds plain keys and values."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from trimtab_core.cli.files.documents import NUMERIC_TYPES, as_integer
from trimtab_core.cli.files.literals import as_type
from trimtab_core.cli.files.parsers.format_detection import parse_settings
from trimtab_core.cli.files.parsers.tree import ValuePath
from trimtab_core.cli.files.text_file import TextFile
from trimtab_edge.errors import Invalid
from trimtab_edge.rules.model import ValueType

# The item types that decide whether 1.10 is text or a number.
_DECISIVE = ("string", *NUMERIC_TYPES)


@dataclass(frozen=True)
class Setting:
    key: str
    value: Any
    path: ValuePath


class SettingsFile:
    def __init__(self, file: TextFile, file_format: str | None) -> None:
        self._format, self.tree = parse_settings(file.whole(), file.name, file_format)
        content = self.tree.value
        if not isinstance(content, dict) or not content:
            raise self.tree.error_at((), "there are no keys with values here.")
        if content.get("version") in (1, "1", "1.0") and isinstance(content.get("items"), list):
            raise self.tree.error_at((), "this is a project document. Use trimtab apply.")
        self.tree.reject_invalid_unicode()

    def settings(self, types: Mapping[str, ValueType], *, flatten: bool) -> list[Setting]:
        """`types` has the type of each existing item, which decides how its value is read."""
        found: dict[str, Setting] = {}
        stems = {key[:end] for key in types for end, letter in enumerate(key) if letter == "."}

        def leaves(path: ValuePath) -> Iterator[tuple[str, ValuePath]]:
            for name, value in self.tree.at(path).items():
                key = ".".join(map(str, inner := (*path, name)))
                is_group = value and isinstance(value, dict) and key not in types and (flatten or key in stems)
                yield from leaves(inner) if is_group else [(key, inner)]

        for key, path in leaves(()):
            if key in found:
                raise self.tree.error_at(path, f"the key {key!r} is given twice. Keep one of them.")
            value = self._value(path, types.get(key))
            found[key] = Setting(key, as_integer(value) if types.get(key) == "int" else value, path)
        for path in self.tree.bare:
            if path in self.tree.ambiguous_numbers and types.get(".".join(map(str, path))) not in _DECISIVE:
                raise self.tree.ambiguous_number_error(path)
        return list(found.values())

    def _value(self, path: ValuePath, value_type: ValueType | None) -> Any:
        value, written = self.tree.at(path), self.tree.bare.get(path)
        if self._format == "env":
            written = value if written is None else written
        elif written == "":
            raise self.tree.error_at(path, f"{path[-1]} has no value. Quote text that is empty or starts with #.")
        elif value is None or value_type not in ("string", "boolean"):
            return value
        if value_type is None or written is None:
            return value
        try:
            return as_type(written, value_type)
        except Invalid as error:
            raise self.tree.error_at(path, f"{path[-1]}: {error.message}") from None
