"""Parses TOML."""

import datetime
import math
import re
import tomllib
from typing import Any

from trimtab_core.cli.files.errors import BadFile
from trimtab_core.cli.files.parsers.tree import MAX_DEPTH, Tree, ValuePath, reject_no_break_spaces

_NAME = r"""[\w-]+|"[^"]*"|'[^']*'"""
_DOTTED = rf"(?:{_NAME})(?:\s*\.\s*(?:{_NAME}))*"
_STARTS = re.compile(rf"\s*(?:\[\[?\s*(?P<table>{_DOTTED})\s*\]\]?\s*(?:#|$)|(?P<key>{_DOTTED})\s*=)")
# A string or a comment. An unclosed one matches the rest of the text, so that nothing is scanned twice.
_TEXT = re.compile(
    r'''"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?|'''
    r"""'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#.*"""
)
_DOTS = re.compile(r"(?:\.[\w \t-]*+)++")
_ERROR = re.compile(r"(.*?)(?: \(at line (\d+), column \d+\))?", re.DOTALL)


def parse_toml(text: str, name: str) -> Tree:
    reject_no_break_spaces(text, name)
    _refuse_deep_keys(text, name)
    tree = Tree(name, lines=_likely_lines(text))
    try:
        tree.value = _as_json(tree, tomllib.loads(text), ())
    except ValueError as error:
        parts = _ERROR.fullmatch(str(error))
        assert parts is not None
        line = int(parts[2] or text.rstrip().count("\n") + 1)
        raise BadFile(name, line, f"this is not TOML: {parts[1]}.") from None
    except RecursionError:
        raise BadFile(name, None, f"this nests deeper than {MAX_DEPTH} levels.") from None
    return tree


def _refuse_deep_keys(text: str, name: str) -> None:
    """The parser's time and memory grow with the square of the number of a key's parts."""
    syntax = _TEXT.sub(lambda found: "\n" * found[0].count("\n"), text)
    for dots in _DOTS.finditer(syntax):
        if dots[0].count(".") >= MAX_DEPTH:
            raise BadFile(name, syntax.count("\n", 0, dots.start()) + 1, f"this nests deeper than {MAX_DEPTH} levels.")


def _as_json(tree: Tree, value: Any, path: ValuePath) -> Any:
    if isinstance(value, dict):
        return {key: _as_json(tree, inner, (*path, key)) for key, inner in value.items()}
    if isinstance(value, list):
        return [_as_json(tree, inner, path) for inner in value]
    if isinstance(value, float) and not math.isfinite(value):
        raise tree.error_at(path, "numbers must be finite.")
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat().replace("+00:00", "Z")
    return value


def _likely_lines(text: str) -> dict[ValuePath, int]:
    """The parser records no positions, so an error names the first line that appears to define the key."""
    lines: dict[ValuePath, int] = {}
    table: ValuePath = ()
    for number, line in enumerate(text.split("\n"), 1):
        if start := _STARTS.match(line):
            names = tuple(name.strip("\"'") for name in re.findall(_NAME, start["table"] or start["key"])[:MAX_DEPTH])
            table, path = (names, names) if start["table"] else (table, table + names)
            for length in range(1, len(path) + 1):
                lines.setdefault(path[:length], number)
    return lines
