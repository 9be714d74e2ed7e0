"""Decides which column or JSON field holds the user's id, and which ones hold properties."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from trimtab_core.cli.files.errors import Ambiguous, BadFile
from trimtab_core.cli.files.parsers.json_parser import parse_json
from trimtab_core.cli.files.users.model import Notes, ReadOptions
from trimtab_core.cli.files.users.product_exports import anonymity, normalise_name, product_of

# The first of these names that a file has is its id column.
_ID_NAMES = ("id", "userid", "distinctid", "$userid", "localid", "uid", "useruid", "externalid", "externaluserid")
_PROPERTIES = r"(person\.)?\$?properties"
_LISTED_NAMES = 30
# Longer than the name of any group of properties.
_GROUP_CHARS = 100


class FieldMapping:
    """Columns and fields are identified by their position in `names`."""

    def __init__(self, names: Sequence[str], hints: ReadOptions) -> None:
        self._written, self._hints = names, hints
        self._letters = [normalise_name(name) for name in names]
        self.product = product_of(names)
        self._group = re.compile(_PROPERTIES if hints.keep_headers else f"{_PROPERTIES}|{self.product.group}")
        # The other columns that could hold the id.
        self.other_ids: list[str] = []
        self.ids = self._find_ids()
        # With --id-column, the user may want the product's own id as a property.
        self.left_out = [
            index
            for index in self._matching(self.product.left_out)
            if index not in self.ids and not (hints.id_column and self._letters[index] == "id")
        ]
        self.groups = [index for index in self._matching(self._group.pattern) if index not in self.ids]
        self.names = self._name_properties()

    def _matching(self, pattern: str) -> list[int]:
        return [index for index, letters in enumerate(self._letters) if re.fullmatch(pattern, letters)]

    def _find_ids(self) -> list[int]:
        if wanted := self._hints.id_column:
            exact = [index for index, name in enumerate(self._written) if name == wanted]
            inner = [
                i for i, name in enumerate(self._written) if normalise_name(self._bare(name)) == normalise_name(wanted)
            ]
            return exact[:1] or self._matching(re.escape(normalise_name(wanted)))[-1:] or inner[:1]
        if own := self._matching(self.product.ids):
            return own
        usual = [i for name in _ID_NAMES if name in self._letters for i in reversed(self._matching(re.escape(name)))]
        if preferred := [index for index in usual if self._written[index] == self._hints.preferred_id]:
            return preferred[:1]
        self.other_ids = [
            self._written[index] for index in usual[1:] if self._written[index] != self._written[usual[0]]
        ]
        return usual[:1]

    def _bare(self, name: str) -> str:
        """Removes a group's prefix, so that `properties.plan` becomes `plan`."""
        for mark in re.finditer(r"[.:](?=.)", name[:_GROUP_CHARS]):
            if self._group.fullmatch(normalise_name(name[: mark.start()])):
                return name[mark.end() :]
        return name

    def _name_properties(self) -> dict[int, str]:
        dropped = {*self.ids, *self.left_out}
        kept = {index: name for index, name in enumerate(self._written) if index not in dropped}
        bare = {index: self._bare(name) for index, name in kept.items()}
        # The user's own property wins over the product's column of the same name.
        inner = {name.casefold() for index, name in bare.items() if name != kept[index]}
        self.left_out += [index for index, name in kept.items() if name == bare[index] and name.casefold() in inner]
        dropped.update(self.left_out)
        return {index: name for index, name in bare.items() if index not in dropped}

    def explain(self, file: str, line: int, notes: Notes) -> None:
        """Adds a note for each choice that was made automatically, or raises a question for the user."""
        taken = self._written[self.ids[0]]
        if other_ids := self.other_ids:
            if self._hints.ask_for_id and not self._hints.preferred_id:
                question = "more than one column could be the id. Which one does your app send as the user's id?"
                choices = {name: {"preferred_id": name} for name in [taken, *other_ids]}
                raise Ambiguous(file, line, question, question, choices, default=taken)
            notes.add(
                f"The ids are taken from {taken!r}, but {_listed(other_ids)} could also be the id. "
                "To choose, give --id-column."
            )
        elif not self._hints.id_column and re.fullmatch(self.product.ids, normalise_name(taken)):
            source = _listed(self._written[index] for index in self.ids)
            notes.add(f"This looks like an export of {self.product.name}, so the ids are taken from {source}.")
        if self.left_out:
            notes.add(f"Not imported: {_listed(self._written[index] for index in self.left_out)}.")

    def id_among(self, values: Sequence[Any]) -> Any:
        """Returns the user's id, or None.

        If there are several, it prefers the first that a library did not generate.
        """
        found: list[Any] = []
        for index in self.ids:
            value = values[index]
            if self._letters[index].endswith("distinctids"):
                value = _decoded(value)
                found += value if isinstance(value, list) else [value]
            else:
                found.append(value)
        found = [value for value in found if value not in (None, "", *self.product.blanks)]
        return min(found, key=anonymity) if found[1:] else next(iter(found), None)

    def properties(self, values: dict[int, Any]) -> dict[str, Any]:
        """Builds the properties from the value at each position. The fields of a group become top-level properties."""
        grouped: dict[str, Any] = {}
        for index in self.groups:
            if isinstance(members := _decoded(values.get(index)), dict):
                grouped |= members
                del values[index]
        found = {self.names[index]: value for index, value in values.items()} | grouped
        if blanks := self.product.blanks:
            return {name: value for name, value in found.items() if value not in blanks}
        return found


def missing_id_error(file: str, line: int, noun: str, names: Sequence[str], hints: ReadOptions) -> BadFile:
    """Returns the error for a missing id column. It lists the names, and in a terminal the user can choose one."""
    names = [name for name in names if name]
    wanted = repr(hints.id_column) if hints.id_column else "id, user_id or distinct_id"
    problem = f"no {noun} is called {wanted}. The {noun}s are {_listed(names)}. Choose one with --id-column."
    if hints.id_column or len(names) < 2:
        return BadFile(file, line, problem)
    question = f"no {noun} is called {wanted}. Which one holds the users' ids?"
    return Ambiguous(file, line, problem, question, {name: {"id_column": name} for name in names})


def _listed(names: Iterable[str]) -> str:
    shown = [repr(name[:60]) for name in names]
    more = f" and {len(shown) - _LISTED_NAMES} more" if shown[_LISTED_NAMES:] else ""
    return (", ".join(shown[:_LISTED_NAMES]) or "none") + more


def _decoded(value: Any) -> Any:
    """A table holds an object or a list as JSON text."""
    if isinstance(value, str) and value.startswith(("{", "[")):
        with suppress(BadFile):
            return parse_json(value, "").value
    return value
