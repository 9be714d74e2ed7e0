"""Detects the format of a settings file from --format, the file's name or its content."""

import json
import re
from contextlib import suppress
from pathlib import PurePath

from trimtab_core.cli.files.errors import Ambiguous, BadFile
from trimtab_core.cli.files.parsers.dotenv_parser import parse_dotenv
from trimtab_core.cli.files.parsers.json_parser import opening_bracket, parse_json
from trimtab_core.cli.files.parsers.toml_parser import parse_toml
from trimtab_core.cli.files.parsers.tree import Tree
from trimtab_core.cli.files.parsers.yaml_parser import parse_yaml

PARSERS = {"json": parse_json, "yaml": parse_yaml, "toml": parse_toml, "env": parse_dotenv}

_ENDINGS = {"yml": "yaml", "jsonc": "json", "json5": "json"}
# The first line that is not a comment shows whether the file has assignments (.env, TOML) or mappings (YAML).
_FIRST_LINE = re.compile(r"^[ \t]*([^#\s].*)", re.MULTILINE)
_ASSIGNMENT = re.compile(r"""(?:export\s+)?[\w.\"'-]+\s*=|\[+[\w.\"' -]+\]+\s*(?:#|$)""")
_MAPPING = re.compile(r"""---|%YAML|[\w.\"' -]+:(?:\s|$)""")
_SPACED_ASSIGNMENT = re.compile(r"^[^\s=#]+[ \t]+=", re.MULTILINE)


def parse_settings(text: str, name: str, given: str | None) -> tuple[str, Tree]:
    """Uses the format in the name, unless the content clearly has another.

    So a file with a syntax error is never read in a less strict format.
    """
    if given:
        return given, PARSERS[given](text, name)
    named, possible = _by_name(name), _by_content(text)
    if named and (named in possible or not possible):
        return named, PARSERS[named](text, name)
    if named == "yaml" and possible == ["json"] and not text.lstrip().startswith("/"):
        return named, parse_yaml(text, name)
    if len(possible) == 1:
        return possible[0], PARSERS[possible[0]](text, name)

    trees: dict[str, Tree] = {}
    for candidate in possible:
        with suppress(BadFile):
            trees[candidate] = PARSERS[candidate](text, name)
    if "env" in trees and not _SPACED_ASSIGNMENT.search(text):
        return "env", trees["env"]
    if len({json.dumps(tree.value) for tree in trees.values()}) == 1:
        return next(iter(trees.items()))
    if not trees:
        raise BadFile(
            name, None, f"neither the name nor the content shows the format. Give --format: {', '.join(PARSERS)}."
        )
    doubt = "this may be a .env file or TOML, and they would give different values."
    choices = {candidate: {"file_format": candidate} for candidate in trees}
    raise Ambiguous(name, None, f"{doubt} Give --format env or --format toml.", f"{doubt} Which is it?", choices)


def _by_name(name: str) -> str | None:
    """Uses the last known extension, so that .env.local and app.json.txt are both recognised."""
    endings = (_ENDINGS.get(ending, ending) for ending in reversed(PurePath(name).name.lower().split(".")[1:]))
    return next((ending for ending in endings if ending in PARSERS), None)


def _by_content(text: str) -> list[str]:
    if opening_bracket(text) == "{":
        return ["json"]
    first = found[1] if (found := _FIRST_LINE.search(text)) else ""
    if _ASSIGNMENT.match(first) and "=" in text:
        return ["env", "toml"]
    return ["yaml"] if _MAPPING.match(first) else []
