"""A parsed file, with the line number of each value."""

import re
from dataclasses import dataclass, field
from typing import Any

from trimtab_core.cli.files.errors import BadFile

Place = tuple[str | int, ...]

# Deeper than any document that the core accepts, and well below Python's recursion limit.
DEEPEST = 100

_FALSE_SPACE = re.compile(r"^[ -]*+(?:[\w$.-]+ *[:=] *)?\u00a0|\u00a0 *$", re.MULTILINE)
_SURROGATE = re.compile("[\ud800-\udfff]")


def refuse_false_spaces(text: str, name: str) -> None:
    """Text copied from a web page can have no-break spaces. They look like spaces, but are parsed as text."""
    if found := _FALSE_SPACE.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise BadFile(name, line, "there is a no-break space (U+00A0) here. Type a plain space in its place.")


@dataclass
class Tree:
    name: str
    value: Any = None
    lines: dict[Place, int] = field(default_factory=dict)
    # The original text of each unquoted value, for formats in which the author may have meant it as text.
    bare: dict[Place, str] = field(default_factory=dict)
    # Numbers such as 1.10, which would lose their written form.
    doubtful: set[Place] = field(default_factory=set)

    def note(self, place: Place, line: int) -> None:
        """Records the line on which a value starts."""
        if place in self.lines:
            problem = f"the key {place[-1]!r} is already on line {self.lines[place]}. Keep one of them."
            raise BadFile(self.name, line, problem)
        if len(place) > DEEPEST:
            raise BadFile(self.name, line, f"this nests deeper than {DEEPEST} levels.")
        self.lines[place] = line

    def at(self, place: Place) -> Any:
        value = self.value
        for step in place:
            value = value[step]
        return value

    def refuse_broken_text(self, place: Place = ()) -> None:
        """An escape such as \\ud83d can encode half of a character, which cannot be sent."""
        value = self.at(place)
        if any(isinstance(text, str) and _SURROGATE.search(text) for text in (value, *place[-1:])):
            raise self.fault(place, "text must be valid Unicode, and an escape here is half of a character.")
        for step in value if isinstance(value, dict) else range(len(value) if isinstance(value, list) else 0):
            self.refuse_broken_text((*place, step))

    def fault(self, place: Place, problem: str) -> BadFile:
        """Returns an error for the value's line. If that line is unknown, it uses the line of the nearest parent."""
        while place and place not in self.lines:
            place = place[:-1]
        return BadFile(self.name, self.lines.get(place), problem)

    def doubt(self, place: Place) -> BadFile:
        written, number = self.bare[place], self.at(place)
        return self.fault(
            place, f'{written} would become {number}. Write "{written}" for the text, or {number} for the number.'
        )

    def place_of(self, path: str) -> Place:
        """Finds the value that a core error names, such as `items[3].rules[0].if`, or its nearest parent."""
        spelled = {_spelled(place): place for place in self.lines}
        if "[...]" in path:  # This matches any key of an object.
            pattern = re.compile(re.escape(path).replace(re.escape("[...]"), r"\.[^.]+"))
            if len(fitting := [place for text, place in spelled.items() if pattern.fullmatch(text)]) == 1:
                return fitting[0]
        while path and path not in spelled:
            path = path[: max(path.rfind("."), path.rfind("["), 0)]
        return spelled.get(path, ())


def _spelled(place: Place) -> str:
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in place).removeprefix(".")
