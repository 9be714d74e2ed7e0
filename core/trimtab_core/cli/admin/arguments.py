"""Parses the arguments of admin commands: JSON, NAME=VALUE pairs, and names or ids."""

from collections.abc import Iterable
from typing import Any

import click

from trimtab_core.cli.escaping import printable
from trimtab_core.cli.files.parsers.json_parser import parse_json
from trimtab_edge.errors import Invalid


class JsonParameter(click.ParamType[Any]):
    """The type of an option whose value is a JSON list or object."""

    name = "json"

    def __init__(self, shape: type[list[Any]] | type[dict[str, Any]]) -> None:
        self._shape = shape

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            parsed = parse_json(value, "its value").value
        except Invalid as error:
            self.fail(printable(error.message), param, ctx)
        if self._shape is list and not (isinstance(parsed, list) and all(type(p) is dict for p in parsed)):
            self.fail("it needs a JSON list of objects.", param, ctx)
        if not isinstance(parsed, self._shape):
            self.fail("it needs a JSON object.", param, ctx)
        return parsed


def find_by_name_or_id(rows: Iterable[dict[str, Any]], reference: str, noun: str) -> dict[str, Any]:
    """Returns the row with that id, or the only row with that name."""
    found = [row for row in rows if reference in (row["id"], row["name"])]
    if len(found) != 1:
        raise Invalid(
            f"{len(found)} {noun}s are called {reference!r}. Give the id of one."
            if found
            else f"There is no {noun} {reference!r}. List them to see what exists."
        )
    return found[0]


def parse_pairs(words: Iterable[str]) -> dict[str, str]:
    """Parses arguments such as plan=pro."""
    found: dict[str, str] = {}
    for word in words:
        name, equals, value = word.partition("=")
        if not (name and equals) or name in found:
            raise click.UsageError(f"{word!r} needs the form NAME=VALUE, with each name only once.")
        found[name] = value
    return found
