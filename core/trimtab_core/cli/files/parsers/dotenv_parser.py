"""Parses .env files. Variables are not expanded: $HOME stays $HOME."""

import re

from trimtab_core.cli.files.errors import BadFile
from trimtab_core.cli.files.literals import infer_value
from trimtab_core.cli.files.parsers.tree import Tree

_SPACE = r"[^\S\n]"
_ENTRY = re.compile(
    rf"""
    {_SPACE}*+
    (?: (?:export{_SPACE}+)? (?P<key>[^\s=\#]+) {_SPACE}*=
        (?: {_SPACE}*+ "(?P<double>(?:[^"\\]|\\[\s\S])*+)"
          | {_SPACE}*+ '(?P<single>[^']*+)'
          | (?!{_SPACE}*+["'\u201c\u2018]) (?P<bare>(?:\S++|{_SPACE}++(?![\#\n]|\Z))*+)
        )
    )?
    {_SPACE}*+ (?:\#.*)? (?:\n|\Z)
    """,
    re.VERBOSE,
)
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t", '"': '"', "\\": "\\", "$": "$"}


def parse_dotenv(text: str, name: str) -> Tree:
    tree, position, line = Tree(name, {}), 0, 1
    while position < len(text):
        entry = _ENTRY.match(text, position)
        if entry is None:
            raise BadFile(name, line, "this is not KEY=value, or the value is not between straight quotes.")
        if key := entry["key"]:
            tree.record_line((key,), line)
            if entry["bare"] is not None:
                tree.bare[key,] = entry["bare"].strip()
                tree.value[key] = infer_value(tree.bare[key,])
            else:
                tree.value[key] = entry["single"] if entry["double"] is None else _unescaped(entry["double"])
        position, line = entry.end(), line + entry[0].count("\n")
    if not tree.bare:  # Some tools quote every value, so quotes do not mean text in such a file.
        tree.bare = {(key,): value for key, value in tree.value.items()}
        tree.value = {key: infer_value(value) for key, value in tree.value.items()}
    return tree


def _unescaped(text: str) -> str:
    return re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[0]), text)
