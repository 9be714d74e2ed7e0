"""Reads users from JSON: one object on each line, a list, or a list inside an object such as an API response."""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import Any

from trimtab_core.cli.files.errors import BadFile
from trimtab_core.cli.files.parsers.json_parser import parse_json
from trimtab_core.cli.files.parsers.tree import Tree, ValuePath
from trimtab_core.cli.files.text_file import TextFile
from trimtab_core.cli.files.users.field_mapping import FieldMapping, missing_id_error
from trimtab_core.cli.files.users.model import Notes, ReadOptions, User

_LIST_NAMES = ("users", "results", "data", "contacts", "people", "persons", "profiles", "matches", "batch")
# `trimtab users list --json` and `users get --json` put these beside the properties.
_OWN_FIELDS = ("createdAt", "firstSeenAt", "lastSeenAt", "segments", "eventTotals")
# Where one indented object ends and the next starts, as jq prints them.
_BETWEEN_OBJECTS = re.compile(r"^\}(?=\s*\{)", re.MULTILINE)


class JsonReader:
    def __init__(self, file: TextFile, hints: ReadOptions, notes: Notes) -> None:
        self._file, self._hints, self._notes = file, hints, notes
        self.kinds: dict[str, str] = {}
        self._mapping = lru_cache(maxsize=1000)(lambda names: FieldMapping(names, hints))
        self._explained: set[tuple[str, ...]] = set()
        self._whole = None if self._has_a_value_on_each_line() else self._read_whole()

    def users(self) -> Iterator[User]:
        for tree in [self._whole] if self._whole else self._lines():
            for line, record in self._records(tree, ()):
                if user := self._user(line, record):
                    yield user

    def _lines(self) -> Iterator[Tree]:
        for number, line in enumerate(self._file.lines(), 1):
            if (text := line.strip()) and not text.startswith("//"):
                yield parse_json(text.removesuffix(","), self._file.name, number, line_depth=2)

    def _has_a_value_on_each_line(self) -> bool:
        starts = [text for line in islice(self._file.lines(), 100) if (text := line.strip()) and text[:2] != "//"]
        return all(re.fullmatch(r"\{.*\},?|\[.*\]", text) for text in starts[:1]) and not any(
            text[0] in "\"'}]" for text in starts[1:2]
        )

    def _read_whole(self) -> Tree:
        text, joints = _BETWEEN_OBJECTS.subn("},", self._file.whole())
        return parse_json(f"[{text}\n]" if joints else text, self._file.name, line_depth=2)

    def _records(self, tree: Tree, path: ValuePath) -> Iterator[tuple[int, Any]]:
        value = tree.at(path)
        if isinstance(value, list):
            for index, record in enumerate(value):
                yield tree.lines[*path, index], record
        elif not isinstance(value, dict) or self._mapping(tuple(value)).ids:
            yield tree.lines[path], value
        elif (name := _list_in(value)) is not None:
            yield from self._records(tree, (name,))
        elif value and all(isinstance(inner, dict) and re.search(r"[\d@]", key) for key, inner in value.items()):
            self._notes.add("The ids are taken from the keys of the object.")
            for key, inner in value.items():
                yield tree.lines[key,], {self._hints.id_column or "id": key, "properties": inner}
        else:
            yield tree.lines[path], value

    def _user(self, line: int, record: Any) -> User | None:
        if not isinstance(record, dict):
            return User(line, self._as_id(line, record), {})
        if isinstance(record.get("properties"), dict):
            record = {name: value for name, value in record.items() if name not in _OWN_FIELDS}
        mapping, values = self._mapping(names := tuple(record)), list(record.values())
        properties = mapping.properties({index: values[index] for index in mapping.names})
        if mapping.ids:
            self._explain(mapping, names, line)
            user_id = mapping.id_among(values)
        elif self._hints.id_column in properties:
            user_id = properties.pop(self._hints.id_column)
        elif mapping.product.lists_visitors and not self._hints.id_column:
            user_id = None
        else:
            raise missing_id_error(self._file.name, line, "field", list(properties), self._hints)
        if user_id is None and mapping.product.lists_visitors:
            self._notes.skip(line, "a visitor who has no user id")
            return None
        return User(line, self._as_id(line, user_id), properties)

    def _explain(self, mapping: FieldMapping, names: tuple[str, ...], line: int) -> None:
        not_properties = tuple(name for index, name in enumerate(names) if index not in mapping.names)
        if (choice := (*not_properties, *mapping.other_ids)) not in self._explained:
            mapping.explain(self._file.name, line, self._notes)
            self._explained.add(choice)

    def _as_id(self, line: int, value: Any) -> str:
        if isinstance(value, dict) and value.keys() == {"$oid"}:  # MongoDB
            value = value["$oid"]
        if type(value) is float and value.is_integer() and abs(value) < 2**53:
            value = int(value)
        if type(value) not in (str, int):
            raise BadFile(self._file.name, line, "the id must be text or a whole number.")
        return str(value)


def _list_in(wrapper: dict[str, Any]) -> str | None:
    """Returns the field that holds the users: a list with a common name, or else the only list of objects."""
    lists = [name for name, value in wrapper.items() if isinstance(value, list)]
    if usual := [name for name in lists if name.lower() in _LIST_NAMES]:
        return usual[0] if len(usual) == 1 else None
    return lists[0] if len(lists) == 1 and all(isinstance(row, dict) for row in wrapper[lists[0]] or [0]) else None
