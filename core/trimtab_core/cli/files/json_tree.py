"""JSON."""

import json
import math
import re

from trimtab_core.cli.files.text import BadFile
from trimtab_core.cli.files.tree import DEEPEST, Tree

_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"|[{}\[\],\n]|[^\s{}\[\],:"]+')


def parse_json(text: str, name: str, first_line: int = 1) -> Tree:
    try:
        tree = Tree(name, json.loads(text))
    except json.JSONDecodeError as error:
        raise _malformed(error, name, first_line) from None
    except (RecursionError, ValueError):
        raise BadFile(name, first_line, f"this nests past {DEEPEST} levels, or has a huge number.") from None
    _find_lines(tree, text, first_line)
    return tree


def _malformed(error: json.JSONDecodeError, name: str, first_line: int) -> BadFile:
    # Python points at a trailing comma from 3.13 on, and before that at the bracket which follows it.
    if closing := re.match(r",\s*(?=[\]}])", error.doc[error.pos :]):
        error = json.JSONDecodeError(error.msg, error.doc, error.pos + closing.end())
    problem = f"this is not JSON: {error.msg.removesuffix(' at')} at column {error.colno}.{_hint(error)}"
    return BadFile(name, first_line + min(error.lineno - 1, error.doc.rstrip().count("\n")), problem)


def _hint(error: json.JSONDecodeError) -> str:
    before, rest = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    if rest.startswith(("//", "/*", "#")):
        return " JSON has no comments."
    if rest.startswith(("'", "\u201c", "\u201d")):
        return ' JSON takes only straight double quotes (").'
    return " JSON has no comma after the last entry." if before.endswith(",") and rest[:1] in "]}" else ""


def _find_lines(tree: Tree, text: str, line: int) -> None:
    """Walks valid JSON again, for what Python's parser lets pass: a key given twice, NaN and Infinity."""
    place: list[str | int] = []
    previous = ""
    for token in _TOKEN.findall(text):
        if token == "\n":
            line += 1
            continue
        in_list = bool(place) and isinstance(place[-1], int)
        if token in "]}":
            place.pop()
        elif token == ",":
            if isinstance(place[-1], int):
                place[-1] += 1
        elif not in_list and previous in ("{", ","):
            place[-1] = json.loads(token)
            tree.note(tuple(place), line)
        else:
            if in_list or not place:
                tree.note(tuple(place), line)
            if token in "[{":
                place.append(0 if token == "[" else "")
            elif token[0] not in '"tfn' and not math.isfinite(float(token)):
                raise BadFile(tree.name, line, f"numbers must be finite, and {token[:40]} is not.")
        previous = token
