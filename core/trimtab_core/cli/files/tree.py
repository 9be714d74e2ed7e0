"""A parsed file that remembers the line of each of its parts."""

import re
from dataclasses import dataclass, field
from typing import Any

from trimtab_core.cli.files.errors import BadFile

Place = tuple[str | int, ...]

# Deeper than any document that the core accepts, and well short of Python's stack.
DEEPEST = 100

_FALSE_SPACE = re.compile(r"^[ -]*+(?:[\w$.-]+ *[:=] *)?\u00a0|\u00a0 *$", re.MULTILINE)
_SURROGATE = re.compile("[\ud800-\udfff]")


def refuse_false_spaces(text: str, name: str) -> None:
    """Web pages leave no-break spaces in what is copied. They look like layout, and parse as text."""
    if found := _FALSE_SPACE.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise BadFile(name, line, "there is a no-break space (U+00A0) here. Type a plain space in its place.")


@dataclass
class Tree:
    name: str
    value: Any = None
    lines: dict[Place, int] = field(default_factory=dict)
    # How each value without quotes was written, in the formats where it might have been meant as text.
    bare: dict[Place, str] = field(default_factory=dict)
    # Numbers whose spelling would be lost, such as 1.10.
    doubtful: set[Place] = field(default_factory=set)

    def note(self, place: Place, line: int) -> None:
        """Records where a part starts."""
        if place in self.lines:
            problem = f"the key {place[-1]!r} is already on line {self.lines[place]}. Keep one of them."
            raise BadFile(self.name, line, problem)
        if len(place) > DEEPEST:
            raise BadFile(self.name, line, f"this nests past {DEEPEST} levels.")
        self.lines[place] = line

    def at(self, place: Place) -> Any:
        value = self.value
        for step in place:
            value = value[step]
        return value

    def refuse_broken_text(self, place: Place = ()) -> None:
        """An escape such as \\ud83d can spell half of a character, which cannot be sent."""
        value = self.at(place)
        if any(isinstance(text, str) and _SURROGATE.search(text) for text in (value, *place[-1:])):
            raise self.fault(place, "text must be valid Unicode, and an escape here is half of a character.")
        for step in value if isinstance(value, dict) else range(len(value) if isinstance(value, list) else 0):
            self.refuse_broken_text((*place, step))

    def fault(self, place: Place, problem: str) -> BadFile:
        """On the line of the part, or else of the nearest one around it."""
        while place and place not in self.lines:
            place = place[:-1]
        return BadFile(self.name, self.lines.get(place), problem)

    def doubt(self, place: Place) -> BadFile:
        written, number = self.bare[place], self.at(place)
        return self.fault(
            place, f'{written} would become {number}. Write "{written}" for the text, or {number} for the number.'
        )

    def place_of(self, path: str) -> Place:
        """The part that an error of the core names, as in `items[3].rules[0].if`, or the nearest around it."""
        spelled = {_spelled(place): place for place in self.lines}
        if "[...]" in path:  # Stands for some key of an object.
            pattern = re.compile(re.escape(path).replace(re.escape("[...]"), r"\.[^.]+"))
            if len(fitting := [place for text, place in spelled.items() if pattern.fullmatch(text)]) == 1:
                return fitting[0]
        while path and path not in spelled:
            path = path[: max(path.rfind("."), path.rfind("["), 0)]
        return spelled.get(path, ())


def _spelled(place: Place) -> str:
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in place).removeprefix(".")
