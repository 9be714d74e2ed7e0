"""TOML."""

import datetime
import math
import re
import tomllib
from typing import Any

from trimtab_core.cli.files.errors import BadFile
from trimtab_core.cli.files.tree import DEEPEST, Place, Tree, refuse_false_spaces

_NAME = r"""[\w-]+|"[^"]*"|'[^']*'"""
_DOTTED = rf"(?:{_NAME})(?:\s*\.\s*(?:{_NAME}))*"
_STARTS = re.compile(rf"\s*(?:\[\[?\s*(?P<table>{_DOTTED})\s*\]\]?\s*(?:#|$)|(?P<key>{_DOTTED})\s*=)")
_ERROR = re.compile(r"(.*?)(?: \(at line (\d+), column \d+\))?", re.DOTALL)


def parse_toml(text: str, name: str) -> Tree:
    refuse_false_spaces(text, name)
    tree = Tree(name, lines=_likely_lines(text))
    try:
        tree.value = _as_json(tree, tomllib.loads(text), ())
    except ValueError as error:
        parts = _ERROR.fullmatch(str(error))
        assert parts is not None
        line = int(parts[2] or text.rstrip().count("\n") + 1)
        raise BadFile(name, line, f"this is not TOML: {parts[1]}.") from None
    except RecursionError:
        raise BadFile(name, None, f"this nests past {DEEPEST} levels.") from None
    return tree


def _as_json(tree: Tree, value: Any, place: Place) -> Any:
    if isinstance(value, dict):
        return {key: _as_json(tree, inner, (*place, key)) for key, inner in value.items()}
    if isinstance(value, list):
        return [_as_json(tree, inner, place) for inner in value]
    if isinstance(value, float) and not math.isfinite(value):
        raise tree.fault(place, "numbers must be finite.")
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat().replace("+00:00", "Z")
    return value


def _likely_lines(text: str) -> dict[Place, int]:
    """The parser keeps no positions, so errors name the first line that looks as if it starts the key."""
    lines: dict[Place, int] = {}
    table: Place = ()
    for number, line in enumerate(text.split("\n"), 1):
        if start := _STARTS.match(line):
            names = tuple(name.strip("\"'") for name in re.findall(_NAME, start["table"] or start["key"]))
            table, place = (names, names) if start["table"] else (table, table + names)
            for length in range(1, len(place) + 1):
                lines.setdefault(place[:length], number)
    return lines
