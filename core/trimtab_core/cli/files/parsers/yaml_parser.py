"""Parses and writes YAML 1.2 without turning text into other types.

The library only parses the syntax. This module builds the values, because the library's loaders turn 2026-01-01 into a
date and 007 into 7.
"""

import io
import math
import re
from collections.abc import Iterator
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.reader import ReaderError
from ruamel.yaml.representer import SafeRepresenter

from trimtab_core.cli.escaping import printable_lines
from trimtab_core.cli.files.errors import BadFile
from trimtab_core.cli.files.parsers.tree import Tree, ValuePath, reject_no_break_spaces

_WORDS = {
    spell(word): value
    for word, value in {"": None, "~": None, "null": None, "true": True, "false": False}.items()
    for spell in (str.lower, str.title, str.upper)
}
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,299})|0o[0-7]{1,299}|0x[0-9a-fA-F]{1,299}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|(0|[1-9][0-9]*)(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)")
# These numbers could also be a phone number, a hash or a version.
_AMBIGUOUS_NUMBER = re.compile(r"\+.*|0[ox].*|[0-9]+[eE][0-9]+|[0-9]*\.[0-9]+0")
_TAG = "tag:yaml.org,2002:"
# Aliases of aliases multiply, so a small file could fill the memory.
_MAX_COPIES = 200_000

# Every YAML 1.1 or 1.2 parser reads these as text.
_NEEDS_NO_QUOTES = re.compile(r"(?!(?i:y|n|yes|no|on|off|true|false|null)\Z)[A-Za-z$][\w$./-]*( [\w$./-]+)*")


def parse_yaml(text: str, name: str) -> Tree:
    reject_no_break_spaces(text, name)
    try:
        return _Builder(name, map(_with_whole_characters, YAML(typ="safe", pure=True).parse(text))).build()
    except MarkedYAMLError as error:
        problem, mark = error.problem or error.context, error.problem_mark or error.context_mark
        line = min(mark.line, text.rstrip().count("\n")) + 1
        hint = " Indent with spaces, not tabs." if "'\\t'" in str(problem) else ""
        start = error.context_mark.line + 1 if error.context_mark else line
        context = f", {error.context} from line {start}" if start != line and error.problem else ""
        raise BadFile(name, line, f"this is not YAML: {problem}{context}.{hint}") from None
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise BadFile(name, line, "YAML allows no control characters.") from None
    except (AssertionError, ValueError) as error:  # For an unknown %YAML version, or an escape outside Unicode.
        raise BadFile(name, None, f"this is not YAML 1.2: {error}.") from None


def _with_whole_characters(event: Any) -> Any:
    """JSON, which is also YAML, escapes an emoji as a surrogate pair. The library does not join the pair."""
    if isinstance(event, events.ScalarEvent) and event.style == '"':
        event.value = event.value.encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass")
    return event


class _Builder:
    def __init__(self, name: str, stream: Iterator[Any]) -> None:
        self._tree, self._stream = Tree(name), stream
        self._anchors: dict[str, tuple[ValuePath, Any]] = {}
        self._copies = 0

    def build(self) -> Tree:
        for event in self._stream:
            if isinstance(event, events.NodeEvent):
                if not self._tree.lines:
                    self._tree.record_line((), _line(event))
                    self._tree.value = self._node(event, ())
                elif getattr(event, "value", None) != "":
                    raise self._fault(event, "a second document starts here. A file may have only one.")
        return self._tree

    def _node(self, event: Any, path: ValuePath) -> Any:
        if isinstance(event, events.AliasEvent):
            return self._copy(*self._anchored(event), path)
        if event.tag not in (None, "!", f"{_TAG}str", f"{_TAG}seq", f"{_TAG}map"):
            raise self._fault(event, f"the tag {event.tag} is not supported. Quote text that starts with !.")
        if isinstance(event, events.ScalarEvent):
            value = event.value if event.style or event.tag else self._bare(event, path)
        elif isinstance(event, events.SequenceStartEvent):
            value = []
            for index, inner in enumerate(self._until(events.SequenceEndEvent)):
                self._tree.record_line((*path, index), _line(inner))
                value.append(self._node(inner, (*path, index)))
        else:
            value = self._mapping(path)
        if event.anchor:
            self._anchors[event.anchor] = path, value
        return value

    def _mapping(self, path: ValuePath) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[ValuePath, Any] = {}
        for key in self._until(events.MappingEndEvent):
            if not isinstance(key, events.ScalarEvent):
                raise self._fault(key, "a key must be text. Quote a value that starts with {.")
            inner = next(self._stream)
            if key.value == "<<" and not key.style:
                many = isinstance(inner, events.SequenceStartEvent)
                for origin, other in map(self._anchored, self._until(events.SequenceEndEvent) if many else [inner]):
                    if not isinstance(other, dict):
                        raise self._fault(key, "<< merges only mappings.")
                    merged.setdefault(origin, other)
            else:
                self._tree.record_line((*path, key.value), _line(key))
                own[key.value] = self._node(inner, (*path, key.value))
        for origin, other in merged.items():
            own |= self._copy(origin, {k: v for k, v in other.items() if k not in own}, path)
        return own

    def _bare(self, event: Any, path: ValuePath) -> Any:
        text = self._tree.bare[path] = event.value
        if text in _WORDS:
            return _WORDS[text]
        if not (_INTEGER.fullmatch(text) or _FLOAT.fullmatch(text) or _NOT_FINITE.fullmatch(text)):
            return text
        if _AMBIGUOUS_NUMBER.fullmatch(text):
            self._tree.ambiguous_numbers.add(path)
        if _INTEGER.fullmatch(text):
            return int(text, 0)
        if _NOT_FINITE.fullmatch(text) or not math.isfinite(float(text)):
            raise self._fault(event, f"numbers must be finite. If {text} is text, quote it.")
        return float(text)

    def _anchored(self, event: Any) -> tuple[ValuePath, Any]:
        if not isinstance(event, events.AliasEvent) or event.anchor not in self._anchors:
            raise self._fault(
                event, "this needs an alias of an anchor that is fully defined above it. Quote text that starts with *."
            )
        return self._anchors[event.anchor]

    def _copy(self, origin: ValuePath, value: Any, path: ValuePath) -> Any:
        """Copies an anchor's value for an alias, with the anchor's line numbers and original text."""
        tree = self._tree
        self._copies += 1
        if self._copies > _MAX_COPIES:
            raise tree.error_at(path, f"aliases expand to more than {_MAX_COPIES:,} values.")
        if origin in tree.bare:
            tree.bare[path] = tree.bare[origin]
        if origin in tree.ambiguous_numbers:
            tree.ambiguous_numbers.add(path)

        def inner(step: str | int) -> Any:
            tree.record_line((*path, step), tree.lines[*origin, step])
            return self._copy((*origin, step), value[step], (*path, step))

        if isinstance(value, dict):
            return {key: inner(key) for key in value}
        return [inner(index) for index in range(len(value))] if isinstance(value, list) else value

    def _until(self, end: type) -> Iterator[Any]:
        while not isinstance(event := next(self._stream), end):
            yield event

    def _fault(self, event: Any, problem: str) -> BadFile:
        return BadFile(self._tree.name, _line(event), problem)


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


class _Representer(SafeRepresenter):
    def represent_text(self, text: str) -> Any:
        return self.represent_scalar(f"{_TAG}str", text, None if _NEEDS_NO_QUOTES.fullmatch(text) else '"')


_Representer.add_representer(str, _Representer.represent_text)


def as_yaml(value: Any) -> str:
    yaml, written = YAML(typ="safe", pure=True), io.StringIO()
    yaml.Representer = _Representer
    yaml.default_flow_style, yaml.width = False, 2**30
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.indent(mapping=2, sequence=4, offset=2)
    yaml.dump(value, written)
    return printable_lines(written.getvalue())
