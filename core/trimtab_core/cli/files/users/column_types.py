"""Infers the type of a table's column from all of its cells, and converts the cells to that type."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from trimtab_core.cli.files.errors import Ambiguous, BadFile
from trimtab_core.cli.files.users.dates import DATE_ORDERS, DateOrder, WrittenDate
from trimtab_core.cli.files.users.numbers import DECIMAL_MARKS, DecimalMark, Number, as_json_number
from trimtab_edge.rules.coercion import as_boolean, as_number, as_written_time

C = TypeVar("C", bound=str)

# Placeholders for a missing value. In a text column they stay text, because NA is also the code of Namibia.
_MISSING_VALUE = re.compile(r"|#?n/?a|nan|null|none|undefined|[-\u2013\u2014]|\\n|#[a-z/0]+[!?]", re.IGNORECASE)
_NAMES_TEXT = re.compile(r"(?i:version|zip|postal|postcode|phone|mobile)|(?:_id|[a-z]Id)$")
_NAMES_DATE = re.compile(
    r"(?i:(?:^|_)date|birthday|(?:_at|_on|joined|created|sign(?:ed)?_?up|seen)$)|[a-z](?:Date|At$)"
)
# Spreadsheets count days from 1900. These are the years 1927 to 2091.
_DAY_NUMBER = re.compile(r"[1-6][0-9]{4}([.,][0-9]+)?")
_ANSWERS = {
    "point": "with a decimal point, as in 1,234.5",
    "comma": "with a decimal comma, as in 1.234,5",
    "day-first": "day first, as in 31/12/2026",
    "month-first": "month first, as in 12/31/2026",
}
_REMEMBERED_CELLS = 1000
# When text cells outnumber all other cells by this much, the column is text and the rest is not checked.
_CLEARLY_TEXT = 100


class Cell(NamedTuple):
    line: int
    text: str


@dataclass
class Conventions(Generic[C]):
    """The conventions under which every cell so far can be read, such as day first and month first."""

    open: tuple[C, ...]
    # The first cell that the conventions read differently, and the cell that ruled out the last convention.
    disputed: Cell | None = None
    broken: Cell | None = None

    def add(self, cell: Cell, results: dict[C, str | None]) -> None:
        self.open = tuple(convention for convention in self.open if results[convention] is not None)
        if not self.open:
            self.broken = self.broken or cell
        elif len({results[convention] for convention in self.open}) > 1:
            self.disputed = self.disputed or cell


class Column:
    def __init__(self, name: str, *, as_text: bool, mark: DecimalMark | None, order: DateOrder | None) -> None:
        self.name = name
        self.marks: Conventions[DecimalMark] = Conventions((mark,) if mark else DECIMAL_MARKS)
        self.orders: Conventions[DateOrder] = Conventions((order,) if order else DATE_ORDERS)
        self._as_text = as_text or bool(_NAMES_TEXT.search(name))
        self._seen: set[str] = set()
        self._kinds: Counter[str] = Counter()
        self._first: dict[str, Cell] = {}
        # Whether some number or date is written in a way that rules could not read as text.
        self._respelled = False
        self._fractions: set[str] = set()
        self._short_year: Cell | None = None
        self._only_day_numbers = bool(_NAMES_DATE.search(name))

    def add(self, cell: Cell) -> None:
        if self._as_text or cell.text in self._seen or _MISSING_VALUE.fullmatch(cell.text):
            return
        if len(self._seen) < _REMEMBERED_CELLS:
            self._seen.add(cell.text)
        kind = self._classify(cell)
        self._kinds[kind] += 1
        self._first.setdefault(kind, cell)
        self._as_text = kind == "text" and 2 * self._kinds[kind] - self._kinds.total() > _CLEARLY_TEXT

    def _classify(self, cell: Cell) -> str:
        text = cell.text
        if as_boolean(text) is not None:
            return "boolean"
        if any((numbers := {mark: as_json_number(text, mark) for mark in DECIMAL_MARKS}).values()):
            self.marks.add(cell, numbers)
            self._respelled |= as_number(text) is None
            self._only_day_numbers &= bool(_DAY_NUMBER.fullmatch(text))
            if type(text) is not Number:
                self._fractions.update(re.findall(r"\.([0-9][0-9]?)$", text))
            return "number"
        if date := WrittenDate.parse(text):
            self.orders.add(cell, {order: date.iso(order) for order in DATE_ORDERS})
            self._respelled |= as_written_time(text) is None
            self._short_year = self._short_year or (cell if date.lacks_century else None)
            return "date"
        return "text"

    @property
    def kind(self) -> str:
        """A mixed column is text if that loses nothing, because rules can read numbers and dates from text."""
        if self._as_text or not self._kinds:
            return "text"
        commonest = max(self._kinds, key=lambda kind: (self._kinds[kind], kind != "text"))
        # A column with both 1.9 and 1.10 may hold version numbers.
        uneven = any(len(f) == 1 for f in self._fractions) and any(f[1:] == "0" for f in self._fractions)
        return commonest if self._respelled or not (uneven or len(self._kinds) > 1) else "text"

    def invalid_cell(self) -> tuple[Cell, str] | None:
        """Returns a cell that cannot be read as the column's type, and the reason."""
        kind = self.kind
        if kind == "text":
            return None
        if kind == "date" and self._short_year:
            return self._short_year, "has no century. Save the dates with four-digit years."
        strays = (cell for other, cell in self._first.items() if other != kind)
        if broken := min(strays, default=None) or self.marks.broken or self.orders.broken:
            return broken, f"is not a {kind}, or has a different format from the other cells."
        if kind == "number" and self._only_day_numbers:
            return self._first[kind], "looks like a spreadsheet's day number. Format the column as dates."
        return None


def converters(file: str, columns: Sequence[Column], delimiter: str) -> list[Callable[[str], Any]]:
    """Returns a function for each column that converts a cell to its value, or to None if it has no value."""
    marks = [column.marks for column in columns if column.kind == "number"]
    # If commas separate the cells, a point is a decimal point.
    pointed = delimiter == "," and not any("," in each.disputed.text for each in marks if each.disputed)
    mark = _common_convention(marks) or ("point" if pointed else None)
    order = _common_convention([column.orders for column in columns if column.kind == "date"])
    return [_converter(file, column, mark, order) for column in columns]


def _common_convention(readings: list[Conventions[C]]) -> C | None:
    """A file normally uses one convention, so an unambiguous column decides for the ambiguous columns."""
    certain = {each.open[0] for each in readings if len(each.open) == 1}
    return certain.pop() if len(certain) == 1 else None


def _converter(file: str, column: Column, mark: DecimalMark | None, order: DateOrder | None) -> Callable[[str], Any]:
    def about(cell: Cell, problem: str) -> str:
        return f"{cell.text!r} in the column {column.name} {problem}"

    as_text = f"To keep the column as it is written, give --text {column.name}."

    def choose(readings: Conventions[C], usual: C | None, hint: str, doubt: str) -> C:
        if len(readings.open) == 1 or readings.disputed is None:
            return readings.open[0]
        if usual is None:
            doubt, options = about(readings.disputed, doubt), " or ".join(f"--{hint} {c}" for c in readings.open)
            choices = {_ANSWERS[choice]: {hint: choice} for choice in readings.open}
            problem, question = f"{doubt} Give {options}. {as_text}", f"{doubt} How is the file written?"
            raise Ambiguous(file, readings.disputed.line, problem, question, choices)
        return usual

    if fault := column.invalid_cell():
        raise BadFile(file, fault[0].line, f"{about(*fault)} {as_text}")
    match column.kind:
        case "boolean":
            return as_boolean
        case "number":
            chosen = choose(column.marks, mark, "decimal", "may have decimals or thousands.")
            return lambda text: as_number(as_json_number(text, chosen))
        case "date":
            first = choose(column.orders, order, "dates", "may start with the day or the month.")
            return lambda text: (date := WrittenDate.parse(text)) and date.iso(first)
    return lambda text: str(text) or None
