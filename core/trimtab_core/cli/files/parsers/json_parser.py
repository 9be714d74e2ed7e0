"""Parses JSON, and also JSON5, which allows comments, trailing commas, single quotes and unquoted keys."""

import json
import math
import re
from collections.abc import Iterator
from typing import Any

from trimtab_core.cli.files.errors import BadFile
from trimtab_core.cli.files.parsers.tree import MAX_DEPTH, Tree, ValuePath

_COMMENT = r"//.*|/\*[\s\S]*?\*/"
_QUOTED = "|".join(rf"{quote}(?:[^{quote}\\]++|\\[\s\S])*+{quote}" for quote in "\"'")
_TOKEN = re.compile(rf"""{_QUOTED}|[{{}}\[\],\n]|[^\s{{}}\[\],:"'/]+|{_COMMENT}""")
_START = re.compile(rf"(?:\s++|{_COMMENT})*+([{{\[])")
_NUMBER = re.compile(r"-?\d*\.?\d*(?:[eE][-+]?\d+)?")


def opening_bracket(text: str) -> str | None:
    """Returns the `{` or `[` that the text starts with, after any comments."""
    start = _START.match(text)
    return start[1] if start else None


def parse_json(text: str, name: str, first_line: int = 1, *, strict: bool = False, line_depth: int = MAX_DEPTH) -> Tree:
    """`strict` accepts only standard JSON. To save memory, line numbers are stored only down to `line_depth`."""
    text = text.removeprefix("\ufeff")
    try:
        tree = Tree(name, json.loads(text))
    except json.JSONDecodeError as error:
        if strict:
            raise _malformed(error, name, first_line) from None
        tree = Tree(name, _parse_json5(error, name, first_line))
    except (RecursionError, ValueError):
        raise BadFile(name, first_line, f"this nests deeper than {MAX_DEPTH} levels, or has a huge number.") from None
    deeper = Tree(name)
    for path, line in _parts(text, name, first_line):
        if len(path) > line_depth:
            deeper.record_line(path, line)
        else:
            tree.record_line(path, line)
            deeper.lines.clear()
    return tree


def _parse_json5(strict_error: json.JSONDecodeError, name: str, first_line: int) -> Any:
    import pyjson5

    text = strict_error.doc
    try:
        value = pyjson5.decode(text, maxdepth=MAX_DEPTH)
    except pyjson5.Json5Exception as error:
        message = str(error.message)
        near = re.search(r"near (\d+)", message)
        is_cut_short = re.match(r"Unclosed b'(object|array)'", message)
        position = int(near[1]) - 1 if near and not is_cut_short else len(text)
        # Python's parser has the better message, unless it stopped earlier at something that JSON5 allows.
        if "\n" in text[strict_error.pos : position].rstrip() or text.startswith(("//", "/*"), strict_error.pos):
            problem = "It ends before its brackets close" if is_cut_short else "Unexpected text"
            strict_error = json.JSONDecodeError(problem, text, min(position, len(text)))
        raise _malformed(strict_error, name, first_line) from None
    return value


def _malformed(error: json.JSONDecodeError, name: str, first_line: int) -> BadFile:
    rest = error.doc[error.pos :]
    problem = f"this is not JSON: {error.msg.removesuffix(' at')} at column {error.colno}."
    if rest.startswith("#"):
        problem += " Start a comment with //."
    elif rest.startswith(("\u2018", "\u201c", "\u201d", "\u201e")):
        problem += ' JSON takes only straight quotes (").'
    return BadFile(name, first_line + min(error.lineno - 1, error.doc.rstrip().count("\n")), problem)


def _parts(text: str, name: str, line: int) -> Iterator[tuple[ValuePath, int]]:
    """Yields the path and line of each value in valid JSON, because the parsers do not record them."""
    path: list[str | int] = []
    previous = ""
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token[0] in "\n/":
            line += token.count("\n")
            continue
        if token[0] in "\"'" and "\\" in token:
            _check_escapes(token, name, line)
        in_list = bool(path) and isinstance(path[-1], int)
        if token in "]}":
            path.pop()
        elif token == ",":
            if isinstance(path[-1], int):
                path[-1] += 1
        elif not in_list and previous in ("{", ","):
            path[-1] = _key(token)
            yield tuple(path), line
        else:
            if in_list or not path:
                yield tuple(path), line
            if token in "[{":
                path.append(0 if token == "[" else "")
            elif token[0] not in "\"'tfn" and not (_NUMBER.fullmatch(token) and math.isfinite(float(token))):
                raise BadFile(name, line, f"numbers must be finite and in plain digits, and {token[:40]} is not.")
        previous = token


def _key(token: str) -> str:
    if "\\" not in token:
        return token[1:-1] if token[0] in "\"'" else token
    try:
        return str(json.loads(token))
    except ValueError:
        import pyjson5

        return str(next(iter(pyjson5.decode(f"{{{token}:0}}"))))


def _check_escapes(token: str, name: str, line: int) -> None:
    """JSON5 would silently drop the backslash of C:\\data or of a pattern's \\d."""
    for letter in re.findall(r"\\([\s\S])", token):
        if letter not in "\"'\\/bfnrtu":
            raise BadFile(name, line, f"this is not JSON: \\{letter} is not a valid escape. Write a backslash as \\\\.")
