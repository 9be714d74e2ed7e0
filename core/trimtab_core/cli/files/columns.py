"""What a column of a table holds, judged by all of its cells."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from trimtab_core.cli.files.dates import ORDERS, Order, WrittenDate
from trimtab_core.cli.files.numbers import MARKS, Mark, as_json_number
from trimtab_core.cli.files.text import BadFile
from trimtab_edge.rules.readers import as_boolean

C = TypeVar("C", bound=str)

# What exports put in an empty cell. In a column of text they are text: NA is also Namibia.
_NOTHING = {"n/a", "#n/a", "na", "nan", "null", "none", "-", "\u2013", "\u2014", "\\n"}
_NAMES_TEXT = re.compile(r"(?i:version|zip|postal|postcode|phone)|(?:_id|[a-z]Id)$")
_REMEMBERED_CELLS = 1000


@dataclass
class Readings(Generic[C]):
    """The conventions under which every cell so far can be read, such as day first and month first."""

    open: tuple[C, ...]
    # The first cell that they read differently, and the one that ruled out the last of them.
    disputed: tuple[int, str] | None = None
    broken: tuple[int, str] | None = None

    def see(self, line: int, cell: str, results: dict[C, str | None]) -> None:
        self.open = tuple(convention for convention in self.open if results[convention] is not None)
        if not self.open:
            self.broken = self.broken or (line, cell)
        elif len({results[convention] for convention in self.open}) > 1:
            self.disputed = self.disputed or (line, cell)


@dataclass
class Column:
    name: str
    # The kinds that every cell so far fits.
    kinds: set[str] = field(default_factory=lambda: {"boolean", "number", "date"})
    marks: Readings[Mark] = field(default_factory=lambda: Readings(MARKS))
    orders: Readings[Order] = field(default_factory=lambda: Readings(ORDERS))
    short_year: tuple[int, str] | None = None
    decimal_places: set[int] = field(default_factory=set)
    trailing_zero: bool = False
    _seen: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        if _NAMES_TEXT.search(self.name):
            self.kinds.discard("number")
        if "version" in self.name.lower():
            self.kinds.clear()

    @property
    def kind(self) -> str:
        # 1.9 beside 1.10 may be versions. Rules read such text as a number too, so nothing is lost.
        uneven = self.trailing_zero and len(self.decimal_places) > 1 and self.marks.open != ("comma",)
        return next(iter(self.kinds)) if len(self.kinds) == 1 and not uneven else "text"

    def see(self, line: int, cell: str) -> None:
        if not (self.kinds and cell) or cell in self._seen or cell.lower() in _NOTHING:
            return
        if len(self._seen) < _REMEMBERED_CELLS:
            self._seen.add(cell)
        if as_boolean(cell) is not None:
            self.kinds &= {"boolean"}
        elif "number" in self.kinds and any(
            (numbers := {m: as_json_number(cell, m) for m in MARKS}).values()
        ):
            self.kinds &= {"number"}
            self.marks.see(line, cell, numbers)
            if fraction := re.fullmatch(r"\d+\.(\d\d?)", cell):
                self.decimal_places.add(len(fraction[1]))
                self.trailing_zero |= fraction[1][1:] == "0"
        elif date := WrittenDate.parse(cell):
            self.kinds &= {"date"}
            self.orders.see(line, cell, {order: date.iso(order) for order in ORDERS})
            self.short_year = self.short_year or ((line, cell) if date.lacks_century else None)
        else:
            self.kinds.clear()


def converters(file: str, columns: Sequence[Column], usual_mark: Mark | None) -> list[Callable[[str], Any]]:
    """For each column, what turns a cell into its value, or into None for no value."""
    marks = _settled([c.marks for c in columns if c.kind == "number"]) or usual_mark
    orders = _settled([c.orders for c in columns if c.kind == "date"])
    return [_converter(file, column, marks, orders) for column in columns]


def _settled(readings: list[Readings[C]]) -> C | None:
    """One file has one author, so a column that is beyond doubt speaks for those that are not."""
    certain = {each.open[0] for each in readings if len(each.open) == 1}
    return certain.pop() if len(certain) == 1 else None


def _converter(file: str, column: Column, mark: Mark | None, order: Order | None) -> Callable[[str], Any]:
    def refuse(where: tuple[int, str], problem: str) -> BadFile:
        advice = f"To keep the column as it is written, give --text {column.name}."
        return BadFile(file, where[0], f"{where[1]!r} in the column {column.name} {problem} {advice}")

    def choose(readings: Readings[C], usual: C | None, flag: str, doubt: str) -> C:
        if readings.broken:
            raise refuse(readings.broken, f"is no {column.kind}, or is written otherwise than the rest.")
        if len(readings.open) == 1 or readings.disputed is None:
            return readings.open[0]
        if usual is None:
            choices = " or ".join(f"{flag} {choice}" for choice in readings.open)
            raise refuse(readings.disputed, f"{doubt} Give {choices}.")
        return usual

    def unless_nothing(convert: Callable[[str], Any]) -> Callable[[str], Any]:
        return lambda cell: None if not cell or cell.lower() in _NOTHING else convert(cell)

    match column.kind:
        case "boolean":
            return as_boolean
        case "number":
            chosen = choose(column.marks, mark, "--decimal", "may have decimals or thousands.")
            return unless_nothing(lambda cell: json.loads(as_json_number(cell, chosen) or "null"))
        case "date":
            if column.short_year:
                raise refuse(column.short_year, "has no century. Save the dates with four-digit years.")
            first = choose(column.orders, order, "--dates", "may start with the day or the month.")
            return unless_nothing(lambda cell: (date := WrittenDate.parse(cell)) and date.iso(first))
    return lambda cell: cell or None
