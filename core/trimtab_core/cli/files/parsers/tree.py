"""A parsed file, with the line number of each value."""

import re
from dataclasses import dataclass, field
from typing import Any

from trimtab_core.cli.files.errors import BadFile

ValuePath = tuple[str | int, ...]

# Deeper than any document that the core accepts, and well below Python's recursion limit.
MAX_DEPTH = 100

_NO_BREAK_SPACE = re.compile(r"^[ -]*+(?:[\w$.-]+ *[:=] *)?\u00a0|\u00a0 *$", re.MULTILINE)
_SURROGATE = re.compile("[\ud800-\udfff]")


def reject_no_break_spaces(text: str, name: str) -> None:
    """Text copied from a web page can have no-break spaces. They look like spaces, but are parsed as text."""
    if found := _NO_BREAK_SPACE.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise BadFile(name, line, "there is a no-break space (U+00A0) here. Type a plain space in its place.")


@dataclass
class Tree:
    name: str
    value: Any = None
    lines: dict[ValuePath, int] = field(default_factory=dict)
    # The original text of each unquoted value, for formats in which the author may have meant it as text.
    bare: dict[ValuePath, str] = field(default_factory=dict)
    # Numbers such as 1.10, which would lose their written form.
    ambiguous_numbers: set[ValuePath] = field(default_factory=set)

    def record_line(self, path: ValuePath, line: int) -> None:
        """Records the line on which a value starts."""
        if path in self.lines:
            problem = f"the key {path[-1]!r} is already on line {self.lines[path]}. Keep one of them."
            raise BadFile(self.name, line, problem)
        if len(path) > MAX_DEPTH:
            raise BadFile(self.name, line, f"this nests deeper than {MAX_DEPTH} levels.")
        self.lines[path] = line

    def at(self, path: ValuePath) -> Any:
        value = self.value
        for step in path:
            value = value[step]
        return value

    def reject_invalid_unicode(self, path: ValuePath = ()) -> None:
        """An escape such as \\ud83d can encode half of a character, which cannot be sent."""
        value = self.at(path)
        if any(isinstance(text, str) and _SURROGATE.search(text) for text in (value, *path[-1:])):
            raise self.error_at(path, "text must be valid Unicode, and an escape here is half of a character.")
        for step in value if isinstance(value, dict) else range(len(value) if isinstance(value, list) else 0):
            self.reject_invalid_unicode((*path, step))

    def error_at(self, path: ValuePath, problem: str) -> BadFile:
        """Returns an error for the value's line. If that line is unknown, it uses the line of the nearest parent."""
        while path and path not in self.lines:
            path = path[:-1]
        return BadFile(self.name, self.lines.get(path), problem)

    def ambiguous_number_error(self, path: ValuePath) -> BadFile:
        written, number = self.bare[path], self.at(path)
        return self.error_at(
            path, f'{written} would become {number}. Write "{written}" for the text, or {number} for the number.'
        )

    def parse_path(self, name: str) -> ValuePath:
        """Finds the value that a core error names, such as `items[3].rules[0].if`, or its nearest parent."""
        spelled = {_format_path(path): path for path in self.lines}
        if "[...]" in name:  # This matches any key of an object.
            pattern = re.compile(re.escape(name).replace(re.escape("[...]"), r"\.[^.]+"))
            if len(fitting := [path for text, path in spelled.items() if pattern.fullmatch(text)]) == 1:
                return fitting[0]
        while name and name not in spelled:
            name = name[: max(name.rfind("."), name.rfind("["), 0)]
        return spelled.get(name, ())


def _format_path(path: ValuePath) -> str:
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in path).removeprefix(".")
